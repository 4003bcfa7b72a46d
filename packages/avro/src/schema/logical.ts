import { Fault } from '../fault.js';
import { MAX_DECIMAL_SCALE } from '../limits.js';
import type { Logical } from './model.js';

/** By the underlying type, then the `logicalType` attribute. */
const KNOWN = new Map<string, Logical>([
  ['string uuid', { name: 'uuid' }],
  ['fixed16 uuid', { name: 'uuid' }],
  ['fixed12 duration', { name: 'duration' }],
  ['int date', { name: 'date', digits: 0 }],
  ['int time-millis', { name: 'time', digits: 3 }],
  ['long time-micros', { name: 'time', digits: 6 }],
  ['long timestamp-millis', { name: 'timestamp', digits: 3 }],
  ['long timestamp-micros', { name: 'timestamp', digits: 6 }],
  ['long timestamp-nanos', { name: 'timestamp', digits: 9 }],
  ['long local-timestamp-millis', { name: 'local-timestamp', digits: 3 }],
  ['long local-timestamp-micros', { name: 'local-timestamp', digits: 6 }],
  ['long local-timestamp-nanos', { name: 'local-timestamp', digits: 9 }],
]);

/** The logical type that these attributes declare. As the specification says, an unknown or invalid one is ignored. */
export function declaredLogical(attributes: Record<string, unknown>): Logical | undefined {
  const { type, logicalType, size, precision, scale = 0 } = attributes;
  if (typeof logicalType !== 'string') return undefined;
  if (logicalType !== 'decimal')
    return KNOWN.get(`${type === 'fixed' ? `fixed${Number(size)}` : String(type)} ${logicalType}`);
  if (type !== 'bytes' && type !== 'fixed') return undefined;
  if (!isCount(precision) || !isCount(scale) || precision === 0 || scale > precision) return undefined;
  if (type === 'fixed' && precision > Math.floor((8 * Number(size) - 1) * Math.log10(2))) return undefined;
  if (scale > MAX_DECIMAL_SCALE) throw new Fault(`a decimal's scale is over the limit of ${MAX_DECIMAL_SCALE}`);
  return { name: 'decimal', precision, scale };
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0;
}
