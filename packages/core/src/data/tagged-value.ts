import { types } from 'node:util';
import { MillraceError } from '../contracts/errors.js';
import { isUnusualText } from './copy-value.js';

// A stored format, for the rare block that msgpackr would change. Each such value, and each container, is `[tag, ...parts]`.
const [ARRAY, OBJECT, MAP, SET, DATE, BYTES, TEXT, BIGINT, MINUS_ZERO] = [0, 1, 2, 3, 4, 5, 6, 7, 8] as const;

/** Takes what `copyValue` gave. */
export function toTagged(value: unknown): unknown {
  if (typeof value === 'string') return isUnusualText(value) ? [TEXT, Buffer.from(value, 'utf16le')] : value;
  if (typeof value === 'bigint') return [BIGINT, String(value)];
  if (Object.is(value, -0)) return [MINUS_ZERO];
  if (typeof value !== 'object' || value === null || Buffer.isBuffer(value)) return value;
  if (Array.isArray(value)) return [ARRAY, value.map(toTagged)];
  if (types.isUint8Array(value)) return [BYTES, Buffer.from(value)];
  if (types.isDate(value)) return [DATE, value.getTime()];
  if (types.isSet(value)) return [SET, Array.from(value, toTagged)];
  const entries = types.isMap(value) ? [...value] : Object.entries(value);
  return [types.isMap(value) ? MAP : OBJECT, entries.flat().map(toTagged)];
}

export function fromTagged(value: unknown): unknown {
  if (!Array.isArray(value)) return value;
  const [tag, body] = value as [number, unknown];
  switch (tag) {
    case ARRAY:
      return (body as unknown[]).map(fromTagged);
    case OBJECT:
      return Object.fromEntries(entriesOf(body as unknown[]));
    case MAP:
      return new Map(entriesOf(body as unknown[]));
    case SET:
      return new Set((body as unknown[]).map(fromTagged));
    case DATE:
      return new Date(body as number);
    case BYTES:
      return new Uint8Array(body as Buffer);
    case TEXT:
      return (body as Buffer).toString('utf16le');
    case BIGINT:
      return BigInt(body as string);
    case MINUS_ZERO:
      return -0;
    default:
      throw new MillraceError('CHECKPOINT_CORRUPT', `A stored value has the unknown tag ${tag}.`);
  }
}

function entriesOf(flat: unknown[]): [unknown, unknown][] {
  const entries: [unknown, unknown][] = [];
  for (let i = 0; i < flat.length; i += 2) entries.push([fromTagged(flat[i]), fromTagged(flat[i + 1])]);
  return entries;
}
