import { hashText } from './key-groups.js';
import { canonicalKey } from './keys.js';

/** Gives each partition one range of key groups. */
export class Partitioner {
  constructor(
    readonly partitions: number,
    private readonly keyGroups: number,
  ) {}

  partitionOf(key: unknown): number {
    return this.partitionOfGroup(this.groupOf(key));
  }

  groupOf(key: unknown): number {
    return hashText(typeof key === 'string' ? key : canonicalKey(key)) % this.keyGroups;
  }

  partitionOfGroup(group: number): number {
    return Math.floor((group * this.partitions) / this.keyGroups);
  }

  /** The key groups of a partition are those from `first` up to, and without, `end`. */
  groupsOf(partition: number): { first: number; end: number } {
    const edge = (index: number): number => Math.ceil((index * this.keyGroups) / this.partitions);
    return { first: edge(partition), end: edge(partition + 1) };
  }
}
