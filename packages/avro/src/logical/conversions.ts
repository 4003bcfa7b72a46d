import { Fault, unexpected } from '../fault.js';
import type { FixedType, Logical, PrimitiveType } from '../schema/model.js';
import { decimalBytes, decimalText } from './decimal.js';
import { temporalCount, temporalValue } from './temporal.js';

const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DURATION_PARTS = ['months', 'days', 'milliseconds'];

/** Between a logical type's values and those of the type beneath it. */
export interface Conversion {
  readonly fromStored: (stored: unknown) => unknown;
  /** Checks the value. */
  readonly toStored: (value: unknown) => unknown;
}

/** The conversion for `logical`, which stands on `type`. */
export function conversionOf(logical: Logical, type: PrimitiveType | FixedType): Conversion {
  switch (logical.name) {
    case 'decimal':
      return {
        fromStored: (bytes) => decimalText(bytes as Buffer, logical.scale),
        toStored: (value) => decimalBytes(value, logical, type.kind === 'fixed' ? type.size : undefined),
      };
    case 'uuid':
      if (type.kind === 'string') return { fromStored: (text) => text, toStored: checkedUuid };
      return {
        fromStored: (bytes) => (bytes as Buffer).toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
        toStored: (value) => Buffer.from(checkedUuid(value).replaceAll('-', ''), 'hex'),
      };
    case 'duration':
      return { fromStored: (bytes) => durationOf(bytes as Buffer), toStored: durationBytes };
    default:
      return {
        fromStored: (count) => temporalValue(count as number | bigint, logical),
        toStored: (value) => temporalCount(value, logical),
      };
  }
}

function checkedUuid(value: unknown): string {
  if (typeof value !== 'string') throw unexpected('a uuid as a string', value);
  if (!UUID.test(value)) throw new Fault('it is not a uuid');
  return value;
}

function durationOf(bytes: Buffer): object {
  return { months: bytes.readUInt32LE(0), days: bytes.readUInt32LE(4), milliseconds: bytes.readUInt32LE(8) };
}

function durationBytes(value: unknown): Buffer {
  const bytes = Buffer.alloc(12);
  for (const [index, name] of DURATION_PARTS.entries()) {
    const part = (value as Record<string, unknown> | null | undefined)?.[name];
    if (typeof part !== 'number' || part >>> 0 !== part) {
      throw new Fault(`a duration needs ${name}, as a whole number from 0 to 2^32 - 1`);
    }
    bytes.writeUInt32LE(part, 4 * index);
  }
  if (Object.entries(value as object).some(([name, part]) => part !== undefined && !DURATION_PARTS.includes(name))) {
    throw new Fault('a duration has only months, days and milliseconds, so the rest would be lost');
  }
  return bytes;
}
