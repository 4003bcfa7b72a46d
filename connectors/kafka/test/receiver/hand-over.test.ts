import { expect, onTestFinished, test, vi } from 'vitest';
import { recordingLogger } from '../../../../test-support/scratch.js';
import { Cluster } from '../../src/client/cluster.js';
import { Coordinator } from '../../src/receiver/coordinator.js';
import { depart } from '../../src/receiver/hand-over.js';
import { settingsOf } from '../../src/receiver/options.js';
import { Progress } from '../../src/receiver/progress.js';
import { Subscription } from '../../src/receiver/subscription.js';

const settings = settingsOf({ brokers: ['a:9092'], topics: ['t'], groupId: 'g', startAt: 'earliest' });

test.each([
  ['with a checkpoint', true, ['dropped']],
  ['with none', false, ['dropped', '']],
])('a last commit that the group refuses is reported, %s', async (_, durable, committers) => {
  const [asked, logger] = [[] as string[], recordingLogger()];
  const coordinator = {
    offsets: async () => new Map([['t 0', { offset: 1n, metadata: 'millrace/1 mine -' }]]),
    commit: async ({ memberId }) => (asked.push(memberId), false),
    leave: vi.fn(),
  };
  onTestFinished(() => void vi.restoreAllMocks());
  vi.spyOn(Cluster, 'connect').mockResolvedValue({ close: async () => {} } as never);
  vi.spyOn(Subscription.prototype, 'look').mockResolvedValue({ topics: ['t'] } as never);
  vi.spyOn(Coordinator, 'find').mockResolvedValue(coordinator as never);
  const safe = Progress.of(undefined).with([{ topic: 't', partition: 0, offset: 5n, claim: 'mine' }]);
  await depart(settings, { member: { memberId: 'dropped', generation: 1 }, safe, durable }, logger);
  expect([asked, logger.lines]).toEqual([committers, [expect.stringMatching(/KAFKA_GROUP_NOT_LEFT: .* again/)]]);
  expect(coordinator.leave).toHaveBeenCalledOnce();
});
