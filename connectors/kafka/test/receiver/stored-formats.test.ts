import { text, type SourceConnection } from '@millrace/core';
import { expect, test } from 'vitest';
import { decoding } from '../../src/receiver/decoding.js';
import { markOf, parseMark, Progress, type Position } from '../../src/receiver/progress.js';
import { packBatches } from '../../src/receiver/stored-batches.js';
import { parsed } from '../support/batches.js';

// These are in users' checkpoints and groups: every release must read them.

const HEADER = '01' + '00066f7264657273' + '00000003' + '0000000000000008';
const PLAIN_BATCH =
  '00000000000000070000004e000000000207ba950400000000000100000000000003e800000000000007d0ffffffffffffffff000000000000000000021a000000010e736b6970706564001c000002026b066f6e650202680278';
const GZIP_BATCH =
  '000000000000000c0000004f0000000002bc6a073700010000000000000000000003e800000000000007d0ffffffffffffffff000000000000000000011f8b08000000000000031362606060642b29cf670000d0214bd30a000000';
const ITEM = Buffer.from(HEADER + PLAIN_BATCH + GZIP_BATCH, 'hex');
const POSITION: Position = {
  version: 1,
  member: { memberId: 'millrace-1', generation: 4 },
  topics: [
    {
      name: 'orders',
      id: 'abc',
      partitions: [
        [0, '9007199254740993', 'claim'],
        [3, '0'],
      ],
    },
    { name: 'on-old-broker', partitions: [[0, '5', 'claim']] },
  ],
};

async function read(item: Uint8Array) {
  const log = {
    async *read() {
      yield [item];
    },
  } as unknown as SourceConnection<Uint8Array>;
  const records = [];
  for await (const chunk of decoding(log, { key: text(), value: text() }, new AbortController().signal).read(null))
    records.push(...chunk);
  return records;
}

test('an item of format 1 is read, and is what is written', async () => {
  const place = { topic: 'orders', partition: 3 };
  expect(await read(new Uint8Array(ITEM))).toEqual([
    { ...place, offset: 8n, timestamp: 1000, key: 'k', value: 'one', headers: { h: Buffer.from('x') } },
    { ...place, offset: 12n, timestamp: 1000, key: null, value: 'two', headers: {} },
  ]);
  expect(packBatches(place, 8n, parsed(Buffer.from(PLAIN_BATCH + GZIP_BATCH, 'hex')))).toEqual(ITEM);
});

test('a position of format 1 is read, and is what is written', () => {
  const progress = Progress.of(POSITION);
  const bookmark = progress.at({ topic: 'orders', partition: 0 })!;
  expect(bookmark).toEqual({ topic: 'orders', topicId: 'abc', partition: 0, offset: 2n ** 53n + 1n, claim: 'claim' });
  expect(progress.position).toStrictEqual(POSITION);
});

test("a commit's metadata has the claim and the topic's id", () => {
  const marks = Progress.of(POSITION)
    .bookmarks.filter(({ claim }) => claim)
    .map(markOf);
  expect(marks).toEqual(['millrace/1 claim abc', 'millrace/1 claim -']);
  expect(marks.map(parseMark)).toEqual([{ claim: 'claim', topicId: 'abc' }, { claim: 'claim' }]);
});

test('a later format is refused', async () => {
  await expect(read(Buffer.concat([Buffer.of(2), ITEM.subarray(1)]))).rejects.toThrow('KAFKA_RECEIVER_FORMAT');
  expect(() => Progress.of({ ...POSITION, version: 2 } as never)).toThrow('KAFKA_RECEIVER_FORMAT');
});
