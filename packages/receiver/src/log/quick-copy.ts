const MOST_PRIMITIVES = 256;
const MOST_OBJECTS = 4;
const MOST_DEPTH = 4;
const MOST_BYTES = 64 * 1024;
/** About what the heap spends on each, so that many tiny stores count for what they take. */
const OVERHEAD = { value: 16, object: 96 };

export function isPrimitive(value: unknown): boolean {
  return value === null || (typeof value !== 'object' && typeof value !== 'function' && typeof value !== 'symbol');
}

/**
 * Copies a store that is small and plainly storable, so that it can be encoded later along with others. Encoding each
 * such store by itself costs over twice as much.
 */
export class QuickCopy {
  bytes = 0;
  /** Undefined if the store has to be encoded now. */
  readonly records: unknown[] | undefined;

  constructor(records: readonly unknown[]) {
    if (records.length > MOST_PRIMITIVES) return;
    const copy = this.copyItems(records, records.length > MOST_OBJECTS ? MOST_DEPTH : 0);
    if (this.bytes <= MOST_BYTES) this.records = copy;
  }

  private copy(value: unknown, depth: number): unknown {
    this.bytes += OVERHEAD.value + (typeof value === 'string' ? value.length : 0);
    if (isPrimitive(value)) return value;
    this.bytes += OVERHEAD.object;
    if (typeof value === 'object' && depth < MOST_DEPTH) {
      const prototype: unknown = Object.getPrototypeOf(value);
      if (prototype === Object.prototype && !Array.isArray(value)) return this.copyFields({ ...value }, depth + 1);
      if (prototype === Array.prototype && Array.isArray(value)) return this.copyItems(value, depth + 1);
      if (Buffer.isBuffer(value) && (this.bytes += value.length) <= MOST_BYTES) return Buffer.from(value);
    }
    this.bytes = Infinity;
    return undefined;
  }

  private copyItems(items: readonly unknown[], depth: number): unknown[] {
    const copy: unknown[] = [];
    for (let i = 0; i < items.length && this.bytes <= MOST_BYTES; i++) copy.push(this.copy(items[i], depth));
    return copy;
  }

  private copyFields(fields: Record<string, unknown>, depth: number): unknown {
    for (const name of Object.keys(fields)) {
      if ((this.bytes += name.length) > MOST_BYTES) break;
      fields[name] = this.copy(fields[name], depth);
    }
    return fields;
  }
}
