import { createHash } from 'node:crypto';
import { decodeBlock } from '../data/serialization.js';
import { forgetIndexes } from '../rdd/constant.js';
import { encodeFor } from '../rdd/shuffle.js';

/** A read-only value that is the same on every worker, and in every run of one batch. */
export class Broadcast<T> {
  /** @internal The value that this program gave. */
  readonly own: { readonly key: string; readonly block: Uint8Array };
  private current: { key: string; value: T };

  /** @internal */
  constructor(
    label: string,
    value: T,
    /** @internal */
    readonly id: string | undefined,
  ) {
    const block = encodeFor(label, 'its value', [value]);
    this.own = { key: `broadcast-${createHash('sha256').update(block).digest('hex').slice(0, 32)}`, block };
    this.current = { key: this.own.key, value: decodeBlock(block)[0] as T };
  }

  /** A copy of what was broadcast. Do not change it. */
  get value(): T {
    return this.current.value;
  }

  /** @internal Takes the value that a plan names. */
  async use(key: string, read: (key: string) => Promise<Uint8Array>): Promise<void> {
    if (key === this.current.key) return;
    this.current = { key, value: decodeBlock(key === this.own.key ? this.own.block : await read(key))[0] as T };
    forgetIndexes();
  }
}
