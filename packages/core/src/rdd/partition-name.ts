import type { OutputId } from '../contracts/sink.js';

export class PartitionName implements OutputId {
  constructor(
    readonly pipeline: string,
    readonly output: string,
    readonly time: number,
    readonly partition: number,
  ) {}

  toString(): string {
    return `${this.pipeline}/${this.output}/${this.time}/${this.partition}`;
  }
}
