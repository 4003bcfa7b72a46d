import { canonicalKey } from './keys.js';
import { detachedCopy } from './copy-value.js';

/** Values by key, compared by value, in the order that the keys first came. A slot indexes `keys` and `values`. */
export class KeyTable {
  readonly keys: unknown[] = [];
  readonly values: unknown[] = [];
  /** Generated loops look string keys up here directly. */
  readonly primitiveSlots = new Map<unknown, number>();
  private readonly compositeSlots = new Map<string, number>();

  find(key: unknown): number | undefined {
    return isPrimitiveKey(key) ? this.primitiveSlots.get(key) : this.compositeSlots.get(canonicalKey(key));
  }

  /** Keeps copies, so that a reducer that changes its first argument changes no record that is read again. */
  insert(key: unknown, value: unknown): void {
    this.add(key, detachedCopy(value));
  }

  /** In a table of lists, adds `value` itself to the key's. */
  append(key: unknown, value: unknown): void {
    const slot = this.find(key);
    if (slot === undefined) this.add(key, [value]);
    else (this.values[slot] as unknown[]).push(value);
  }

  get(key: unknown): unknown {
    const slot = this.find(key);
    return slot === undefined ? undefined : this.values[slot];
  }

  private add(key: unknown, value: unknown): void {
    const canonical = isPrimitiveKey(key) ? undefined : canonicalKey(key);
    const kept = key === 0 ? 0 : detachedCopy(key);
    if (canonical === undefined) this.primitiveSlots.set(kept, this.keys.length);
    else this.compositeSlots.set(canonical, this.keys.length);
    this.keys.push(kept);
    this.values.push(value);
  }
}

function isPrimitiveKey(key: unknown): boolean {
  const type = typeof key;
  return type === 'string' || type === 'number' || type === 'bigint' || type === 'boolean';
}
