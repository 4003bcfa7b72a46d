import { Fault, unexpected } from '../fault.js';
import { MAX_DECIMAL_BYTES } from '../limits.js';

const DECIMAL = /^([+-]?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,4}))?$/;

/** A two's-complement integer as text with exactly `scale` digits after the point. */
export function decimalText(bytes: Buffer, scale: number): string {
  if (bytes.length === 0) throw new Fault('a decimal has no bytes');
  checkLength(bytes.length);
  const unscaled =
    bytes.length <= 6
      ? bytes.readIntBE(0, bytes.length)
      : BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`));
  const digits = String(unscaled < 0 ? -unscaled : unscaled).padStart(scale + 1, '0');
  const point = digits.length - scale;
  return `${unscaled < 0 ? '-' : ''}${digits.slice(0, point)}${scale === 0 ? '' : '.'}${digits.slice(point)}`;
}

/** Undoes {@link decimalText}, in `size` bytes or else as few as it takes. Nothing is ever rounded. */
export function decimalBytes(
  value: unknown,
  { precision, scale }: { precision: number; scale: number },
  size?: number,
): Buffer {
  if (typeof value === 'number' && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw new Fault('a number beyond 2^53 is not exact: give a string or a bigint');
  }
  const text = typeof value === 'string' || typeof value === 'number' || typeof value === 'bigint' ? String(value) : '';
  const match = DECIMAL.exec(text);
  if (match === null) throw unexpected("a decimal such as '12.30'", value);
  const [, sign, whole = '', fraction = '', exponent = '0'] = match;
  const shift = scale + Number(exponent) - fraction.length;
  const all = whole + fraction;
  if (shift < 0 && /[1-9]/.test(all.slice(shift))) throw new Fault(`it has more than ${scale} digits after the point`);
  const digits = (shift < 0 ? all.slice(0, shift) : all + '0'.repeat(shift)).replace(/^0+/, '');
  if (digits.length > precision) throw new Fault(`it has more than the ${precision} digits that the schema allows`);
  const unscaled = BigInt(`${sign}0${digits}`);
  const magnitude = unscaled < 0n ? ~unscaled : unscaled;
  const length = size ?? (magnitude.toString(2).length >> 3) + 1;
  checkLength(length);
  const hex = BigInt.asUintN(8 * length, unscaled).toString(16);
  return Buffer.from(hex.padStart(2 * length, '0'), 'hex');
}

function checkLength(length: number): void {
  if (length > MAX_DECIMAL_BYTES) throw new Fault(`a decimal is longer than the limit of ${MAX_DECIMAL_BYTES} bytes`);
}
