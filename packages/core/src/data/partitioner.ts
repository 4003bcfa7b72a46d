import { hashText } from './key-groups.js';
import { canonicalKey } from './keys.js';

/** Gives each partition one range of key groups. */
export class Partitioner {
  constructor(
    readonly partitions: number,
    private readonly keyGroups: number,
  ) {}

  partitionOf(key: unknown): number {
    const group = hashText(typeof key === 'string' ? key : canonicalKey(key)) % this.keyGroups;
    return Math.floor((group * this.partitions) / this.keyGroups);
  }
}
