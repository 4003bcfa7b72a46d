import { randomUUID } from 'node:crypto';
import { CLAIM_KEY, encodeClaim, SEAT, transactionalIdOf, WRITER } from './format.js';
import type { IndexReader } from './index-reader.js';
import type { Pair } from './partition-log.js';
import { takeId, transact } from './producers.js';
import type { Topic } from './topic.js';

/**
 * Records the next epoch, and then ends every writer's open transaction. A writer reads the index up to its own records
 * before it commits. So those either follow the claim, and it gives up, or they are met here.
 */
export async function claimNext(topic: Topic, reader: IndexReader, pipeline: string): Promise<number> {
  // Claims share one id, so none can commit between this one's reading and its commit.
  const producer = await takeId(topic, transactionalIdOf(pipeline, 'claim'), () => Promise.resolve());
  await reader.sync(topic);
  const claim = { id: reader.claim?.id ?? randomUUID(), epoch: (reader.claim?.epoch ?? 0) + 1 };
  const seats = reader.view.startingWith(SEAT).map(({ key }): Pair => [key, null]);
  const [offset] = await transact(topic, producer, async (transaction) => {
    await transaction.include([topic.index.place]);
    return topic.index.append([[CLAIM_KEY, encodeClaim(claim)], ...seats], transaction);
  });
  await reader.awaitDecision(topic, offset!);

  const stillStands = async (): Promise<void> => {
    await reader.catchUp(topic);
    reader.check(topic, claim.epoch);
  };
  const writers = reader.view.undecided.flatMap(({ key }) =>
    key.startsWith(WRITER) ? Number(key.slice(WRITER.length)) : [],
  );
  await Promise.all(
    [...new Set(writers)].map((writer) => takeId(topic, transactionalIdOf(pipeline, writer), stillStands)),
  );
  return claim.epoch;
}
