import { choose, type Read } from '../binary/input.js';
import { Fault } from '../fault.js';
import { conversionOf } from '../logical/conversions.js';
import { rescale } from '../logical/temporal.js';
import type { EnumType, FixedType, PrimitiveType } from '../schema/model.js';

/** What every long is read as. */
export type Longs = 'bigint' | 'number';

type Scalar = PrimitiveType | FixedType;

/** Reads what was `written` as the type `wanted`, which must match it. */
export function scalarReader(written: Scalar, wanted: Scalar, longs: Longs): Read {
  const { logical } = wanted;
  const read = storedReader(written, wanted);
  if (logical !== undefined) {
    const { fromStored } = conversionOf(logical, wanted);
    const theirs = written.logical;
    if (theirs !== undefined && 'digits' in theirs && 'digits' in logical && theirs.digits !== logical.digits) {
      return (input) => fromStored(rescale(read(input) as number | bigint, theirs.digits, logical.digits));
    }
    return (input) => fromStored(read(input));
  }
  if (wanted.kind === 'long') {
    return longs === 'bigint'
      ? (input) => BigInt(input.long())
      : (input) => exactNumber(input.long(), "longs: 'number'");
  }
  // The specification lets an integer be read as floating point. Java rounds it, but we lose no digit unnoticed.
  if (written.kind === 'long') return (input) => exactNumber(input.long(), `a ${wanted.kind}`);
  return read;
}

/** Reads a symbol, or the reader's default for one that it lacks. */
export function enumReader(written: EnumType, wanted: EnumType): Read {
  const known = new Set(wanted.symbols);
  const symbols = written.symbols.map((symbol) => ({ symbol, read: known.has(symbol) ? symbol : wanted.fallback }));
  return (input) => {
    const { symbol, read } = choose(input, symbols, "an enum's symbol");
    if (read === undefined) throw new Fault(`the reader's ${wanted.name} has no symbol ${symbol}, and no default`);
    return read;
  };
}

function storedReader(written: Scalar, wanted: Scalar): Read {
  switch (written.kind) {
    case 'null':
      return () => null;
    case 'boolean':
      return (input) => input.boolean();
    case 'int':
      return (input) => input.int();
    case 'long':
      return (input) => input.long();
    case 'float':
      return (input) => input.float();
    case 'double':
      return (input) => input.double();
    case 'fixed':
      return (input) => input.fixed(written.size);
    default:
      return wanted.kind === 'string' ? (input) => input.string() : (input) => input.fixed(input.length());
  }
}

function exactNumber(long: number | bigint, target: string): number {
  const number = Number(long);
  if (!Number.isSafeInteger(number)) throw new Fault(`a long is beyond 2^53, too large for ${target}`);
  return number;
}
