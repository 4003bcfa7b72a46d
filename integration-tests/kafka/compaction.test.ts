import { postgresSink } from '@millrace/postgres';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../test-support/scratch.js';
import { connectedAdmin } from '../support/kafka.js';
import { scratchDatabase } from '../support/postgres.js';
import { contextOf, crashInFirstBatch, drained, opened, PATIENTLY, sourceOf } from './support/pipelines.js';
import { writableTopic } from './support/topics.js';

const COMPACT_AT_ONCE = { 'cleanup.policy': 'compact', 'segment.ms': '10', 'min.cleanable.dirty.ratio': '0' };
// Compaction takes a batch's first record, its last, one from the middle, and whole batches.
const KEYS = ['xa', 'bx', 'cxd', 'xx', 'x', 'exx', 'x'];
const SURVIVORS = [1, 2, 4, 6, 10, 13];
const END = 14;

const offsetsOf = (records: { offset: bigint }[]) => records.map(({ offset }) => Number(offset));

async function topicToCompact() {
  const { topic, send } = await writableTopic();
  for (const keys of KEYS) await send([...keys].map((key) => ({ key, value: key })));
  const { range } = await opened(topic);
  async function compact() {
    const configEntries = Object.entries(COMPACT_AT_ONCE).map(([name, value]) => ({ name, value }));
    const resources = [{ type: 2, name: topic, configEntries }];
    await (await connectedAdmin()).alterConfigs({ validateOnly: false, resources });
    // Only a write closes a segment, and only closed segments are compacted.
    const afterAWrite = () => send([{ key: 'filler', value: '' }]).then(() => range(0, END));
    await expect.poll(afterAWrite, PATIENTLY).toHaveLength(SURVIVORS.length);
  }
  return { topic, range, compact };
}

test('every range of a compacted log gives the records that are left in it', async () => {
  const { topic, range, compact } = await topicToCompact();
  await compact();
  for (let from = 0; from < END; from++) {
    for (let until = from + 1; until <= END; until++) {
      const left = SURVIVORS.filter((offset) => from <= offset && offset < until);
      expect(offsetsOf(await range(from, until)), `${from} to ${until}`).toEqual(left);
    }
  }
  const { records, warnings } = await drained(topic, {}, { maxRecordsPerBatch: 2 });
  expect(offsetsOf(records().filter(({ key }) => key !== 'filler'))).toEqual(SURVIVORS);
  expect(warnings()).toEqual([]);
});

test('a range that is compacted before its replay gives fewer records, and is no loss', async () => {
  const { topic, compact } = await topicToCompact();
  const checkpoint = scratchDirectory();
  expect(await crashInFirstBatch(topic, checkpoint)).toHaveLength(END);
  await compact();
  expect(offsetsOf((await drained(topic, {}, { checkpoint })).batches[0]!)).toEqual(SURVIVORS);
});

test('a transactional sink that holds the range as it was stops the replay, and is not written twice', async () => {
  const { topic, compact } = await topicToCompact();
  const checkpoint = scratchDirectory();
  const { url, sql } = await scratchDatabase();
  await sql('CREATE TABLE seen (place integer)');
  function runAndCrash() {
    const { ssc } = contextOf({ name: 'compacted', checkpoint });
    const rows = ssc.stream(sourceOf(topic)).map(({ offset }) => ({ place: Number(offset) }));
    rows.writeTo(postgresSink({ url, table: 'seen' }));
    rows.foreachRDD(() => Promise.reject(new Error('crash')));
    return ssc.runUntilCaughtUp();
  }
  await expect(runAndCrash()).rejects.toThrow('crash');
  await compact();
  await expect(runAndCrash()).rejects.toMatchObject({ code: 'REPLAY_DIFFERS' });
  expect(await sql('SELECT count(*)::integer FROM seen')).toEqual([{ count: END }]);
});
