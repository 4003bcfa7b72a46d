import { expect, test } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import type { Cluster } from '../src/client/cluster.js';
import { DataLoss } from '../src/source/data-loss.js';
import { Planner, type Position } from '../src/source/planner.js';
import type { TopicPartition } from '../src/record.js';

type Log = { start?: bigint; stable: bigint; end?: bigint };

/** A planner for the topic 't', whose partitions the test may change between plans. */
function plannerOf(logs: Log[], { policy = 'stop' as 'stop' | 'skip', untilCaughtUp = false, hasIds = true } = {}) {
  const cluster = {
    refresh: async () => logs.map((_, partition) => ({ topic: 't', partition })),
    topicId: (topic: string) => (hasIds && topic === 't' ? 'id' : undefined),
    offsets: async (places: TopicPartition[], edge: keyof Log) =>
      places.map(({ partition }) => ({ start: 0n, end: logs[partition]!.stable, ...logs[partition] })[edge]),
  };
  return new Planner(cluster as unknown as Cluster, ['t'], new DataLoss(policy, recordingLogger()), untilCaughtUp);
}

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
