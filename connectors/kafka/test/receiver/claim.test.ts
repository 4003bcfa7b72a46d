import { expect, test } from 'vitest';
import { recordingLogger } from '../../../../test-support/scratch.js';
import { claim } from '../../src/receiver/claim.js';
import { Progress, type Bookmark } from '../../src/receiver/progress.js';
import { DataLoss } from '../../src/source/data-loss.js';

const place = { topic: 't', partition: 0 };
const STORED = { offset: 50n, claim: 'mine' };
const by = (claim: string, offset: bigint, topicId = 'id') => ({ offset, metadata: `millrace/1 ${claim} ${topicId}` });

/** The log holds the offsets from 10 to 99. */
async function decide(own?: Pick<Bookmark, 'offset' | 'claim'>, group?: { offset: bigint; metadata?: string }) {
  const logger = recordingLogger();
  const cluster = {
    topicId: () => 'id',
    offsets: async (places: readonly unknown[], edge: unknown) => places.map(() => (edge === 'start' ? 10n : 100n)),
    confirm: async () => {},
  };
  const stored = Progress.of(undefined).with(own ? [{ ...place, topicId: 'id', ...own }] : []);
  const committed = new Map(group ? [['t 0', group]] : []);
  const { progress, fresh } = await claim(
    { cluster, logger, loss: new DataLoss('stop', logger) },
    [place],
    stored,
    committed,
  );
  const { offset, claim: under } = progress.at(place)!;
  return [offset, fresh.length === 0 ? under : under === own?.claim ? `${under}, committed anew` : 'a new claim'];
}

test.each([
  ['nothing is known', undefined, undefined, 10n, 'a new claim'],
  ["only the start by 'latest' is known", { offset: 70n }, undefined, 70n, 'a new claim'],
  ["the group has an offset, and the start is by 'latest'", { offset: 70n }, by('other', 20n), 20n, 'a new claim'],
  ['a crash came between a store and its commit', STORED, by('mine', 40n), 50n, 'mine'],
  ['the checkpoint was restored from a copy', STORED, by('mine', 60n), 50n, 'mine'],
  ["the group's offsets have expired", STORED, undefined, 50n, 'mine'],
  ['another member has gone on', STORED, by('other', 60n), 60n, 'a new claim'],
  ['another member is reading again after a reset', STORED, by('other', 20n), 20n, 'a new claim'],
  [
    'a reset went back to the very offset of the last commit',
    STORED,
    { offset: 40n, metadata: '' },
    40n,
    'a new claim',
  ],
  // Under another name, that commit could land late and pass for a reset.
  ["the claim's first commit got no answer", STORED, { offset: 50n, metadata: '' }, 50n, 'mine, committed anew'],
  ['a client committed no metadata', STORED, { offset: 60n }, 60n, 'a new claim'],
])('where to read when %s', async (_case, own, group, offset, under) => {
  expect(await decide(own, group)).toEqual([offset, under]);
});

test("an offset that was committed for the topic's predecessor is not used", async () => {
  await expect(decide(undefined, by('other', 20n, 'older'))).rejects.toMatchObject({ code: 'KAFKA_TOPIC_REPLACED' });
});
