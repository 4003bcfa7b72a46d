import { text } from '@millrace/core';
import { recordingLogger } from '../../../../test-support/scratch.js';
import type { Cluster } from '../../src/client/cluster.js';
import { DataLoss } from '../../src/source/data-loss.js';
import type { Fetched } from '../../src/protocol/fetch.js';
import { RangeReader } from '../../src/source/range-reader.js';

/** A reader whose broker gives these replies in turn, and then empty ones. Undefined means "out of range". */
export function readerOf(
  replies: (Buffer | Partial<Fetched> | undefined)[],
  { start = 0n, end = 1_000_000n, policy = 'stop' as 'stop' | 'skip', value = text() as any } = {},
) {
  const asked: bigint[] = [];
  const empty = { errorCode: 0, throttleMs: 0, aborted: [], records: Buffer.alloc(0) };
  const cluster = {
    async fetch(_place: unknown, offset: bigint) {
      const reply = asked.push(offset) > replies.length ? {} : replies[asked.length - 1];
      return reply && { ...empty, ...(Buffer.isBuffer(reply) ? { records: reply } : reply) };
    },
    confirm: async () => undefined,
    offsets: async (_places: unknown, edge: string) => [edge === 'start' ? start : end],
  };
  const logger = recordingLogger();
  const loss = new DataLoss(policy, logger);
  const reader = new RangeReader(
    cluster as unknown as Cluster,
    { key: value, value },
    loss,
    new AbortController().signal,
  );
  const open = (from: number, until: number) =>
    reader.read({ topic: 't', partition: 3, from: String(from), until: String(until) });
  async function chunks(from: number, until: number) {
    const all = [];
    for await (const chunk of open(from, until)) all.push(chunk);
    return all;
  }
  const offsets = async (from: number, until: number) =>
    (await chunks(from, until)).flat().map(({ offset }) => Number(offset));
  return { reader, asked, lines: logger.lines, open, chunks, offsets };
}
