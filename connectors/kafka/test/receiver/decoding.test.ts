import { text, type SourceConnection } from '@millrace/core';
import { expect, test } from 'vitest';
import { decoding } from '../../src/receiver/decoding.js';
import { packBatches } from '../../src/receiver/stored-batches.js';
import { batch, parsed } from '../support/batches.js';

const place = { topic: 't', partition: 0 };
const APPEND_TIME = 0x08;

/** Every split of the log holds these batches, one to an item. */
function opened(batches: Buffer[], options = {}) {
  const reads = { begun: 0, open: 0 };
  const log = {
    async *read() {
      reads.begun++;
      reads.open++;
      try {
        for (const own of batches) yield [packBatches(place, 0n, parsed(own))];
      } finally {
        reads.open--;
      }
    },
    close: async () => {},
  } as unknown as SourceConnection<Uint8Array>;
  const connection = decoding(log, { key: text(), value: text(), ...options }, new AbortController().signal);
  const original = async (split: number, index: number) =>
    (await connection.original!(split, index, { ...place, offset: BigInt(index) } as never)).bytes!.toString();
  return { connection, reads, original };
}

const tens = Array.from({ length: 10 }, (_, ten) =>
  batch(
    10 * ten,
    Array.from({ length: 10 }, (_, one) => ({ value: `${10 * ten + one}` })),
  ),
);

test.each([
  [{ includeTimestampType: true }, ['1000 CreateTime', '2000 LogAppendTime']],
  [{}, ['1000 undefined', '2000 undefined']],
])('timestamps with %o', async (options, expected) => {
  const seen = [];
  for await (const chunk of opened([batch(0, 1), batch(1, 1, { attributes: APPEND_TIME })], options).connection.read(0))
    seen.push(...chunk.map(({ timestamp, timestampType }) => `${timestamp} ${timestampType}`));
  expect(seen).toEqual(expected);
});

test('a worker that is never told of commits keeps only a few readings for dead letters', async () => {
  const { connection, original, reads } = opened(tens);
  for (let split = 0; split < 100; split++) expect(await original(split, 15)).toBe('15');
  expect(reads.open).toBeLessThanOrEqual(4);
  await connection.close();
  expect(reads.open).toBe(0);
});

test('the dead letters of two tryMaps in a row cost one reading each', async () => {
  const { original, reads } = opened(tens);
  for (let ten = 0; ten < 100; ten += 10)
    expect([await original(0, ten + 8), await original(0, ten + 2)]).toEqual([`${ten + 8}`, `${ten + 2}`]);
  expect(reads.begun).toBe(2);
});

test('originals that are asked for at once are each found', async () => {
  const { original } = opened(tens);
  expect(await Promise.all([15, 55, 95].map((index) => original(0, index)))).toEqual(['15', '55', '95']);
});
