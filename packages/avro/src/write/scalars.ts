import { types } from 'node:util';
import type { Write } from '../binary/output.js';
import { Fault, unexpected } from '../fault.js';
import { conversionOf } from '../logical/conversions.js';
import type { EnumType, FixedType, PrimitiveType } from '../schema/model.js';

/** Writes a type with no parts, from the values of its logical type if it has one. */
export function scalarWriter(type: PrimitiveType | FixedType | EnumType): Write {
  const write = storedWriter(type);
  if (type.kind === 'enum' || type.logical === undefined) return write;
  const { toStored } = conversionOf(type.logical, type);
  return (output, value) => write(output, toStored(value));
}

/** Writes a type with no parts, whatever its logical type. */
export function storedWriter(type: PrimitiveType | FixedType | EnumType): Write {
  switch (type.kind) {
    case 'fixed':
      return (output, value) => {
        if (!types.isUint8Array(value)) throw unexpected('a Buffer', value);
        if (value.length !== type.size) throw new Fault(`expected ${type.size} bytes, but got ${value.length}`);
        output.fixed(value);
      };
    case 'enum': {
      const indexes = new Map<unknown, number>(type.symbols.map((symbol, index) => [symbol, index]));
      return (output, value) => {
        const index = indexes.get(value);
        if (index === undefined) throw new Fault(`it is not one of ${type.symbols.slice(0, 30).join(', ')}`);
        output.integer(index);
      };
    }
    default:
      return PRIMITIVES[type.kind];
  }
}

const PRIMITIVES: Record<PrimitiveType['kind'], Write> = {
  null(_output, value) {
    if (value !== null) throw unexpected('null', value);
  },
  boolean(output, value) {
    if (typeof value !== 'boolean') throw unexpected('a boolean', value);
    output.byte(Number(value));
  },
  int(output, value) {
    if (typeof value !== 'number' && typeof value !== 'bigint') throw unexpected('an int', value);
    if ((Number(value) | 0) !== Number(value)) throw new Fault('it is not a whole number of 32 bits');
    output.integer(Number(value));
  },
  long(output, value) {
    if (typeof value !== 'number' && typeof value !== 'bigint') throw unexpected('a long', value);
    if (typeof value === 'number' ? !Number.isSafeInteger(value) : BigInt.asIntN(64, value) !== value) {
      throw new Fault('it is neither a whole number below 2^53 nor a bigint of 64 bits');
    }
    output.integer(value);
  },
  float(output, value) {
    if (typeof value !== 'number') throw unexpected('a number', value);
    if (Number.isFinite(value) && !Number.isFinite(Math.fround(value))) throw new Fault('it is too large for a float');
    output.float(value);
  },
  double(output, value) {
    if (typeof value !== 'number') throw unexpected('a number', value);
    output.double(value);
  },
  bytes(output, value) {
    if (!types.isUint8Array(value)) throw unexpected('a Buffer', value);
    output.integer(value.length);
    output.fixed(value);
  },
  string(output, value) {
    if (typeof value !== 'string') throw unexpected('a string', value);
    output.string(value);
  },
};
