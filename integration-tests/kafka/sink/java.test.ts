import { expect, it } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { scratchTopic } from '../../support/kafka.js';
import { runJava } from '../support/java.js';
import { PATIENTLY } from '../support/pipelines.js';
import { hasOpenTransaction, opened, sinkOf, uniqueName } from './support.js';

const PARTITIONS = 7;
const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'] as const;
const asGiven = { encode: (value: unknown) => value as string | Buffer };

/** As ReadBack.java prints a value: its length, and Java's Arrays.hashCode. */
function digest(value: string | null) {
  if (value === null) return 'null';
  const bytes = new Int8Array(Buffer.from(value));
  return `${bytes.length}:${bytes.reduce((hash, byte) => (Math.imul(hash, 31) + byte) | 0, 1)}`;
}

it("is read by Java's consumer in every codec, with each key where Java's producer puts it", async () => {
  const random = seededRandom(5);
  const below = (limit: number) => Math.floor(random() * limit);
  const keyOf = (i: number) =>
    i % 2 === 0
      ? Buffer.from(Array.from({ length: i % 37 }, () => below(256)))
      : `ключ-${'😀'.repeat(i % 100 === 1 ? 300 : i % 3)}${below(1e9)}`;

  const topics: string[] = [];
  const expected: string[] = [];
  for (const [at, compression] of CODECS.entries()) {
    const topic = await scratchTopic(PARTITIONS);
    topics.push(topic);
    const messages = Array.from({ length: 1000 }, (_, i) => ({
      key: keyOf(i),
      value: i % 50 === 0 ? null : `é${i}`.repeat(i % 400),
      timestamp: 1_700_000_000_000 - below(1e12),
      headers: { é: ['a', null] },
    }));
    // The topic takes a record of this size only if it is compressed.
    if (compression !== 'none') messages[501]!.value = 'x'.repeat(3_000_000);
    const sink = await opened(sinkOf(topic, { compression, key: asGiven }), { pipeline: uniqueName() });
    await sink.write(1, messages);
    for (const { key, value, timestamp } of messages) {
      expected.push(`${at + 2} ${Buffer.from(key).toString('hex')} ${digest(value)} ${timestamp} é=61,é=null`);
    }
    await expect.poll(() => hasOpenTransaction(topic), PATIENTLY).toBe(false);
  }

  const lines = (await runJava('../sink/ReadBack.java', await scratchTopic(PARTITIONS), ...topics)).map((line) =>
    line.split(' '),
  );
  expect(lines.map((fields) => fields.slice(0, 5).join(' ')).sort()).toEqual(expected.sort());
  expect(lines.filter((fields) => fields[5] !== fields[6])).toEqual([]);
  expect(new Set(lines.map((fields) => fields[5])).size).toBe(PARTITIONS);
});
