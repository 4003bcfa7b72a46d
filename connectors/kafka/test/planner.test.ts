import { expect, test } from 'vitest';
import type { Position } from '../src/source/position.js';
import { plannerOf, type Log } from './support/fake-cluster.js';

const at = (...offsets: (number | bigint)[]): Position => ({
  topics: [{ name: 't', id: 'id', offsets: offsets.map(String) }],
});

test('a plan has one range for each partition, and its position is where they end', async () => {
  const plan = await plannerOf([{ stable: 110n }, { stable: 7n }, { stable: 300n }]).plan(at(10, 7, 0), 40);
  expect(plan).toEqual({
    splits: [
      { topic: 't', topicId: 'id', partition: 0, from: '10', until: '20' },
      { topic: 't', topicId: 'id', partition: 1, from: '7', until: '7' },
      { topic: 't', topicId: 'id', partition: 2, from: '0', until: '30' },
    ],
    position: at(20, 7, 30),
    records: 40,
    caughtUp: false,
  });
});

test('offsets beyond 2^53 are planned exactly', async () => {
  const far = 2n ** 62n;
  const plan = await plannerOf([{ stable: far + 3n }]).plan(at(far + 1n), 10);
  expect(plan).toMatchObject({ position: at(far + 3n), records: 2, caughtUp: true });
});

test("'earliest' begins wherever the log begins at the first plan", async () => {
  const logs = [{ start: 2n, stable: 9n }];
  const planner = plannerOf(logs);
  const first = await planner.firstPosition('earliest');
  logs[0]!.start = 5n;
  expect((await planner.plan(first, 10)).splits).toMatchObject([{ from: '5', until: '9' }]);
});

test("'latest' begins at the oldest open transaction", async () => {
  expect(await plannerOf([{ stable: 4n, end: 9n }]).firstPosition('latest')).toEqual(at(4));
});

test('until caught up, a quiet partition is finished although a busy one outruns the limit', async () => {
  const logs = [{ stable: 5n }, { stable: 1000n }];
  const planner = plannerOf(logs, { untilCaughtUp: true });
  let plan = await planner.plan(at(0, 0), 100);
  for (let batch = 2; batch <= 11; batch++) {
    expect(plan.caughtUp).toBe(false);
    logs[1]!.stable += 1_000_000n;
    plan = await planner.plan(plan.position, 100);
  }
  expect(plan).toMatchObject({ position: at(5, 1000), caughtUp: true });
});

test('until caught up, a partition that appears meanwhile is left for the next run', async () => {
  const logs = [{ stable: 2n }];
  const planner = plannerOf(logs, { untilCaughtUp: true });
  const { position } = await planner.plan(at(0), 1);
  logs.push({ stable: 50n });
  expect(await planner.plan(position, 100)).toMatchObject({ position: at(2, 0), caughtUp: true });
});

test('a stable offset that lags behind the position is waited for', async () => {
  expect(await plannerOf([{ stable: 3n, end: 8n }]).plan(at(8), 10)).toMatchObject({ position: at(8), records: 0 });
});

test('a log that ends before the position stops the plan, or is followed from its new end', async () => {
  await expect(plannerOf([{ stable: 7n }]).plan(at(8), 10)).rejects.toThrow('KAFKA_LOG_TRUNCATED');
  expect((await plannerOf([{ stable: 7n }], { policy: 'skip' }).plan(at(8), 10)).position).toEqual(at(7));
});

test('records deleted exactly up to the position are no loss, and one more is', async () => {
  const planner = plannerOf([{ start: 5n, stable: 9n }]);
  expect((await planner.plan(at(5), 10)).position).toEqual(at(9));
  await expect(planner.plan(at(4), 10)).rejects.toThrow('offsets 4 to 4 were deleted');
});

test('offsets survive a broker that lists too few partitions or no id, and a topic that is not read', async () => {
  const other = { name: 'other', id: 'x', offsets: ['3'] };
  const plan = await plannerOf([{ stable: 2n }], { hasIds: false }).plan({ topics: [other, ...at(1, 6).topics] }, 10);
  expect(plan.position).toEqual({ topics: [...at(2, 6).topics, other] });
});

const inEpoch = (epoch: number, offset: number): Position => ({
  topics: [{ ...at(offset).topics[0]!, epochs: [epoch] }],
});

test('stored positions keep their form, and one from before leader epochs is taken up', async () => {
  const stored = JSON.parse('{"topics":[{"name":"t","id":"id","offsets":["3"]}]}');
  const logs = [0, 1, 2].map(() => ({ stable: 9n, epoch: 4 }));
  const plan = await plannerOf(logs, { topics: { t: [0, 2] }, perBatch: 2.5 }).plan(stored, 10);
  expect(JSON.stringify(plan.position)).toBe(
    '{"topics":[{"name":"t","id":"id","offsets":["5",null,"2"],"epochs":[4,null,4]}],"carry":0.5}',
  );
  expect(JSON.stringify(plan.splits[0])).toBe(
    '{"topic":"t","topicId":"id","partition":0,"epoch":4,"from":"3","until":"5"}',
  );
});

test.each([0.1, 1 / 3, 2.5, 7])(
  'a rate of %d a batch is kept over many, and a plan can be repeated',
  async (perBatch) => {
    const planner = plannerOf([{ stable: 10_000n }, { stable: 2n }], { perBatch });
    let position = at(0, 0);
    for (let batch = 0; batch < 300; batch++) {
      const plan = await planner.plan(position, 1000);
      expect(await planner.plan(position, 1000)).toEqual(plan);
      position = plan.position;
    }
    expect(position.topics).toEqual(at(Math.round(perBatch * 300), 2).topics);
  },
);

test('a truncated log that has grown again is noticed by its epoch, and followed from where it was cut', async () => {
  const logs = [{ stable: 20n, epoch: 2, epochEnd: 5n }];
  await expect(plannerOf(logs).plan(inEpoch(1, 8), 100)).rejects.toThrow(/KAFKA_LOG_TRUNCATED.*offset 5.*reached 8/);
  const plan = await plannerOf(logs, { policy: 'skip' }).plan(inEpoch(1, 8), 100);
  expect(plan).toMatchObject({ splits: [{ from: '5', until: '20' }], position: inEpoch(2, 20) });
  expect((await plannerOf(logs).plan(inEpoch(1, 5), 100)).splits).toMatchObject([{ from: '5' }]);
});

test('a planned range is read only as far as its epoch survives', async () => {
  const logs = [{ stable: 20n, epoch: 2, epochEnd: 5n }];
  const range = { topic: 't', partition: 0, epoch: 1, from: '3', until: '8' };
  await expect(plannerOf(logs).surviving(range)).rejects.toThrow('KAFKA_LOG_TRUNCATED');
  expect(await plannerOf(logs, { policy: 'skip' }).surviving(range)).toEqual({ ...range, epoch: 2, until: '5' });
  expect(await plannerOf(logs, { policy: 'skip' }).surviving({ ...range, from: '5' })).toBeUndefined();
});

test.each<[string, Log[], Position]>([
  ['a short log', [{ stable: 3n }], at(8)],
  ['an earlier epoch', [{ stable: 30n, epoch: 1 }], inEpoch(2, 8)],
  ['another topic id', [{ stable: 30n }], { topics: [{ name: 't', id: 'newer', offsets: ['8'] }] }],
  ['no such topic', [], at(8)],
])('%s on a broker that the others contradict is an outage, even with skip', async (_view, logs, position) => {
  const planner = plannerOf(logs, { policy: 'skip', agreed: false, topics: /t/ });
  await expect(planner.plan(position, 10)).rejects.toMatchObject({ retryable: true });
  expect(planner.lines).toEqual([]);
});

test('partitions without a leader wait while the others are read, with one warning', async () => {
  const logs: Log[] = [{ stable: 5n }, { stable: 9n, down: true }, { start: 4n, stable: 6n, down: true }];
  const planner = plannerOf(logs);
  let plan = await planner.plan(at(0, 2), 100);
  expect([plan.position, plan.caughtUp, planner.lines]).toEqual([at(5, 2), false, []]);
  for (let batch = 0; batch < 3; batch++) plan = await planner.plan(plan.position, 100);
  expect(planner.lines).toEqual([expect.stringContaining('KAFKA_PARTITION_UNAVAILABLE: Waiting for 2 of 3')]);
  await expect(plannerOf(logs, { untilCaughtUp: true }).plan(at(0), 9)).rejects.toMatchObject({ retryable: true });
  await expect(plannerOf(logs.slice(1)).plan(at(0), 9)).rejects.toMatchObject({ retryable: true });
  for (const log of logs) log.down = false;
  expect(await planner.plan(plan.position, 100)).toMatchObject({ position: at(5, 9, 6), records: 9, caughtUp: true });
});

test.each([
  [100, 'warns'],
  [2, 'stops'],
])('with %i of 5 records read, the deletion of a matched topic %s', async (limit, outcome) => {
  const logs: Log[] = [{ stable: 5n }];
  const planner = plannerOf(logs, { topics: /t/ });
  const { position } = await planner.plan(at(0), limit);
  logs.pop();
  if (outcome === 'stops')
    return expect(planner.plan(position, 9)).rejects.toThrow(/DELETED.*partition 0 from offset 2/);
  const after = await planner.plan((await planner.plan(position, 9)).position, 9);
  expect(after.position).toEqual({ topics: [{ name: 't', id: 'id', offsets: ['5'], deleted: true }] });
  expect(planner.lines.map((line) => line.split(':')[0])).toEqual(['warn KAFKA_TOPIC_DELETED', 'warn KAFKA_NO_TOPICS']);
  logs.push({ stable: 9n, id: 'newer' });
  await expect(planner.plan(after.position, 9)).rejects.toThrow('KAFKA_TOPIC_REPLACED');
});

test('an offset that was reached in an unknown epoch does not keep an earlier one, which would look truncated', async () => {
  const logs: Log[] = [{ stable: 20n }];
  const planner = plannerOf(logs);
  const { position } = await planner.plan(inEpoch(1, 8), 100);
  logs[0] = { stable: 25n, epoch: 3, epochEnd: 10n };
  expect(await planner.plan(position, 100)).toMatchObject({ splits: [{ from: '20' }], position: inEpoch(3, 25) });
});

test('a topic that was taken for deleted, and is back under the same id, is not read again', async () => {
  const planner = plannerOf([{ stable: 9n }], { topics: /t/, policy: 'skip' });
  const plan = await planner.plan({ topics: [{ name: 't', id: 'id', offsets: ['5'], deleted: true }] }, 9);
  expect([plan.splits[0]!.from, plan.position, planner.lines]).toEqual(['5', at(9), []]);
});
