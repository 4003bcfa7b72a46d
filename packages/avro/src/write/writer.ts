import type { Write } from '../binary/output.js';
import { Fault, unexpected, within } from '../fault.js';
import type { Longs } from '../read/scalars.js';
import type { AvroType, Field, RecordType } from '../schema/model.js';
import { defaultBytes } from './defaults.js';
import { kindOf } from './kinds.js';
import { scalarWriter } from './scalars.js';
import { unionWriter } from './union.js';

/** Checks and writes values of this type. */
export function writerOf(root: AvroType, longs: Longs): Write {
  const writers = new Map<AvroType, Write>();

  function of(type: AvroType): Write {
    if (!writers.has(type)) {
      // Stands in while a record that contains itself is being built.
      writers.set(type, (output, value) => writers.get(type)!(output, value));
      writers.set(type, build(type));
    }
    return writers.get(type)!;
  }

  function build(type: AvroType): Write {
    switch (type.kind) {
      case 'record':
        return recordWriter(type, of);
      case 'union':
        return unionWriter(type, of, longs);
      case 'array':
        return arrayWriter(of(type.items));
      case 'map':
        return mapWriter(of(type.items));
      default:
        return scalarWriter(type);
    }
  }

  return of(root);
}

function recordWriter(type: RecordType, of: (type: AvroType) => Write): Write {
  const fields = type.fields.map((field) => ({ name: field.name, write: fieldWriter(field, of(field.type)) }));
  const names = new Set(fields.map(({ name }) => name));
  const inherited = new Set([...names].filter((name) => name in Object.prototype));
  return (output, value) => {
    if (kindOf(value) !== 'object') throw unexpected(`an object for ${type.name}`, value);
    const record = value as Record<string, unknown>;
    for (const name of Object.keys(record)) {
      if (names.has(name) || record[name] === undefined) continue;
      throw within(new Fault(`${type.name} has no such field, so it would be lost`), `.${name.slice(0, 100)}`);
    }
    output.enter();
    for (const { name, write } of fields) {
      try {
        write(output, inherited.has(name) && !Object.hasOwn(record, name) ? undefined : record[name]);
      } catch (error) {
        throw within(error, `.${name}`);
      }
    }
    output.leave();
  };
}

function fieldWriter(field: Field, write: Write): Write {
  let bytes: Buffer | undefined;
  return (output, value) => {
    if (value !== undefined) return write(output, value);
    if (field.default === undefined) throw new Fault('it is missing, and has no default');
    output.fixed((bytes ??= defaultBytes(field)));
  };
}

function arrayWriter(item: Write): Write {
  return (output, value) => {
    if (!Array.isArray(value)) throw unexpected('an array', value);
    output.enter();
    if (value.length > 0) output.integer(value.length);
    for (let index = 0; index < value.length; index++) {
      try {
        item(output, value[index]);
      } catch (error) {
        throw within(error, `[${index}]`);
      }
    }
    output.byte(0);
    output.leave();
  };
}

function mapWriter(item: Write): Write {
  return (output, value) => {
    if (kindOf(value) !== 'object') throw unexpected('a plain object for a map', value);
    const entries = Object.entries(value as Record<string, unknown>);
    output.enter();
    if (entries.length > 0) output.integer(entries.length);
    for (const [key, entry] of entries) {
      if (key === '__proto__') throw new Fault('a map has the key __proto__');
      output.string(key);
      try {
        item(output, entry);
      } catch (error) {
        // The key is data, so it is not shown.
        throw within(error, '[…]');
      }
    }
    output.byte(0);
    output.leave();
  };
}
