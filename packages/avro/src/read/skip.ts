import { choose, type Input } from '../binary/input.js';
import type { AvroType } from '../schema/model.js';

/** Steps over a value that the reader's schema leaves out, under the same limits as reading it. */
export function skip(input: Input, type: AvroType): unknown {
  switch (type.kind) {
    case 'null':
      return;
    case 'boolean':
      return input.take(1);
    case 'int':
    case 'long':
    case 'enum':
      return input.long();
    case 'float':
      return input.take(4);
    case 'double':
      return input.take(8);
    case 'bytes':
    case 'string':
      return input.take(input.length());
    case 'fixed':
      return input.take(type.size);
    case 'union':
      return skip(input, choose(input, type.branches, "a union's branch"));
    case 'record':
      input.enter(type.fields.length);
      for (const field of type.fields) skip(input, field.type);
      return input.leave();
    case 'array':
    case 'map':
      input.enter(0);
      for (let count = input.block(); count > 0; count = input.block()) {
        while (count-- > 0) {
          if (type.kind === 'map') input.take(input.length());
          skip(input, type.items);
        }
      }
      return input.leave();
  }
}
