import type { OutputId, SinkConnection } from '@millrace/core';
import type { Link } from './link.js';
import type { PartitionWriter } from './partition-writer.js';

/** Writes with no transaction and no producer id, so it needs nothing of a cluster but Produce. */
export class AtLeastOnceConnection implements SinkConnection<unknown> {
  constructor(
    private readonly link: Link,
    private readonly writer: PartitionWriter,
  ) {}

  write(id: OutputId, chunks: AsyncIterable<readonly unknown[]>): Promise<void> {
    return this.writer.write(id, chunks, {
      produce: (nodeId, batches) => this.link.produce(nodeId, undefined, batches),
    });
  }

  close(): Promise<void> {
    return this.link.close();
  }
}
