import { Input, type Read } from '../binary/input.js';
import { Fault, within } from '../fault.js';
import type { AvroType, Field, RecordType } from '../schema/model.js';
import { defaultBytes } from '../write/defaults.js';
import { skip } from './skip.js';

interface Step {
  readonly name: string;
  readonly read: Read;
}

/** Reads a record as a plain object with the `wanted` fields, in their order. `resolve` gives a field's reader. */
export function recordReader(
  written: RecordType,
  wanted: RecordType,
  resolve: (written: AvroType, wanted: AvroType) => Read,
): Read {
  const targets = pairFields(written, wanted);
  const steps: Step[] = [];
  const stepOf = new Map<Field, number>();
  const add = (field: Field, reader: () => Read): void => {
    try {
      stepOf.set(field, steps.push({ name: field.name, read: reader() }) - 1);
    } catch (error) {
      throw within(error, `.${field.name}`);
    }
  };
  for (const { name, type } of written.fields) {
    const target = targets.get(name);
    if (target === undefined) steps.push({ name, read: (input) => skip(input, type) });
    else add(target, () => resolve(type, target.type));
  }
  for (const field of wanted.fields.filter((field) => !stepOf.has(field))) {
    add(field, () => {
      if (field.default === undefined) throw new Fault("the writer's schema lacks it, and the reader's has no default");
      const [bytes, read] = [defaultBytes(field), resolve(field.type, field.type)];
      // Read afresh each time, so that records share nothing.
      return () => read(new Input(bytes, 0, bytes.length));
    });
  }
  const properties = wanted.fields.map((field) => `${JSON.stringify(field.name)}: v${stepOf.get(field)}`);
  return compile(steps, properties, written.fields.length);
}

/** The reader's fields by the writer's names for them. A field's own name comes before any alias. */
function pairFields(written: RecordType, wanted: RecordType): Map<string, Field> {
  const names = new Set(written.fields.map(({ name }) => name));
  const targets = new Map(wanted.fields.map((field) => [field.name, field]));
  for (const field of wanted.fields.filter(({ name }) => !names.has(name))) {
    const alias = field.aliases.find((alias) => names.has(alias) && !targets.has(alias));
    if (alias !== undefined) targets.set(alias, field);
  }
  return targets;
}

/** One object literal gives all records one shape. The only text from the schema is field names, checked and quoted. */
function compile(steps: readonly Step[], properties: readonly string[], size: number): Read {
  const source = `
    ${steps.map((_, index) => `const read${index} = steps[${index}].read;`).join('\n')}
    return (input) => {
      input.enter(${size});
      let step = 0;
      try {
        ${steps.map((_, index) => `const v${index} = read${index}(input); step++;`).join('\n')}
        input.leave();
        return { ${properties.join(', ')} };
      } catch (error) {
        throw within(error, '.' + steps[step].name);
      }
    };`;
  // eslint-disable-next-line @typescript-eslint/no-implied-eval
  const make = new Function('steps', 'within', source) as (all: readonly Step[], note: typeof within) => Read;
  return make(steps, within);
}
