import { expect, it } from 'vitest';
import { intercept } from '../sink/faults.js';
import { contents, pausedAt, put, scratchPipeline } from './support.js';

it.each(['add partitions', 'write to', 'read the checkpoint', 'commit the'])(
  'lets no write land after a claim, if it was paused before "%s"',
  async (doing) => {
    const { open } = await scratchPipeline();
    const [driver, zombie, successor] = [await open(), await open(), await open()];
    const first = await driver.claim();
    // The zombie's transactional id is then one that the successor has no need of.
    for (const each of [driver, zombie]) await put(each, first, 'a', 'kept');
    const paused = await pausedAt(doing, () => put(zombie, first, 'a', 'stale'));

    // Its open transaction holds up neither readers nor other writers.
    await put(driver, first, 'b', 'beside it');
    expect(await contents(successor)).toEqual({ a: 'kept', b: 'beside it' });
    const second = await successor.claim();
    await put(successor, second, 'b', 'new');
    expect(await paused.resume()).toBe('FENCED');
    expect(await contents(await open())).toEqual({ a: 'kept', b: 'new' });
  },
);

it("carries on when a zombie wakes and takes its successor's transactional id", async () => {
  const { open } = await scratchPipeline();
  const [zombie, successor] = [await open(), await open()];
  const first = await zombie.claim();
  const paused = await pausedAt('take the transactional id', () => put(zombie, first, 'a', 'stale'));
  const second = await successor.claim();
  await put(successor, second, 'b', 'before');
  expect(await paused.resume()).toBe('FENCED');
  await put(successor, second, 'c', 'after');
  expect(await contents(successor)).toEqual({ b: 'before', c: 'after' });
});

it('gives a claim that was paused before its commit another epoch than the one that overtook it', async () => {
  const { open } = await scratchPipeline();
  const [slow, quick] = [await open(), await open()];
  const epochs: number[] = [];
  const paused = await pausedAt('commit the', async () => epochs.push(await slow.claim()));
  epochs.push(await quick.claim());
  expect([await paused.resume(), epochs]).toEqual(['done', [1, 2]]);
});

it("keeps a removal, although another connection's earlier write commits after it", async () => {
  const { open } = await scratchPipeline();
  const [slow, quick] = [await open(), await open()];
  const epoch = await slow.claim();
  const paused = await pausedAt('commit the', () => put(slow, epoch, 'a', 'late'));
  await quick.remove(epoch, 'a');
  expect(await paused.resume()).toBe('done');
  for (const each of [slow, quick, await open()]) expect(await each.list()).toEqual([]);
});

it('uses the same few transactional ids in every epoch, and keeps only the seats of the newest', async () => {
  const { name, open, records } = await scratchPipeline();
  const spy = intercept((_doing, send) => send());
  for (let term = 0; term < 3; term++) {
    const members = await Promise.all([open(), open(), open()]);
    const epoch = await members[0].claim();
    await Promise.all(members.map((member, n) => put(member, epoch, `own-${n}`, 'x')));
  }
  const ids = spy.mock.calls.flatMap(([, doing]) => /^take the transactional id '(.*)'/.exec(doing)?.[1] ?? []);
  expect([...new Set(ids)].sort()).toEqual([0, 1, 2, 'claim'].map((own) => `millrace:${name}:checkpoint-${own}`));
  const latest = new Map((await records(0)).map(({ key, value }) => [key, value]));
  expect([...latest].filter(([key, value]) => key?.startsWith('seat:') && value !== null)).toHaveLength(3);
});
