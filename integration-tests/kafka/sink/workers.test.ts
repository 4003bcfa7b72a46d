import { expect, it } from 'vitest';
import { runOn } from '../../../packages/core/test/support/workers.js';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { scratchTopic } from '../../support/kafka.js';
import { scratchGroup } from '../receiver/support/members.js';
import { numbers } from '../support/topics.js';
import { committed, sinkOf, uniqueName } from './support.js';

it('keeps keys in order from a receiver to two sinks on one topic, on three workers and then on two', async () => {
  const [{ send, source }, topic] = [await scratchGroup(), await scratchTopic(3)];
  const options = { name: uniqueName(), checkpoint: scratchDirectory(), partitions: 3 };
  const messages = numbers(0, 60).map((value) => ({ key: `k${+value % 7}`, value }));
  for (const workers of [3, 2]) {
    await send(workers === 3 ? messages.slice(0, 30) : messages.slice(30));
    await runOn(workers, options, (ssc) => {
      const records = ssc.stream(source());
      records.writeTo(sinkOf(topic));
      records.map(({ key, value }) => ({ key: `copy of ${key}`, value })).writeTo(sinkOf(topic));
    });
  }
  const byKey = (all: { key: string | null; value: string | null }[]) =>
    all.map(({ key, value }) => [key!, value]).sort(([a], [b]) => a!.localeCompare(b!));
  const copies = messages.map(({ key, value }) => ({ key: `copy of ${key}`, value }));
  expect(byKey(await committed(topic))).toEqual(byKey([...messages, ...copies]));
});
