import { expect, it } from 'vitest';
import { intercept } from '../sink/faults.js';
import { COMPACT, contents, pausedAt, put, scratchPipeline, SOON } from './support.js';

const EAGER = { ...COMPACT, 'segment.ms': '20', 'min.cleanable.dirty.ratio': '0', 'delete.retention.ms': '0' };

async function compactedPipeline() {
  const pipeline = await scratchPipeline();
  await pipeline.create(EAGER);
  /** Only a new record closes a segment, and only a closed one is compacted. */
  async function keysLeft(partition: number) {
    await (await pipeline.logOf(partition)).probe();
    return (await pipeline.records(partition)).map(({ key = 'end' }) => key).filter((key) => key !== 'probe');
  }
  return { ...pipeline, keysLeft };
}

it('keeps only what is live, and stays right for readers that missed tombstones and aborts', async () => {
  const { open, keysLeft } = await compactedPipeline();
  const [writer, zombie, idle, slow] = [await open(), await open(), await open(), await open()];
  const first = await writer.claim();
  for (const key of ['removed', 'shrunk', 'contended']) await put(writer, first, key, 'x'.repeat(500_000));
  const overtaken = await pausedAt('write to', () => put(zombie, first, 'contended', 'second'));
  await put(writer, first, 'contended', 'first');
  expect(await overtaken.resume()).toBe('done');
  await expect.poll(async () => (await keysLeft(0)).filter((key) => key === 'entry:contended'), SOON).toHaveLength(1);
  const aborted = await pausedAt('commit the', () => put(zombie, first, 'aborted', 'never'));
  expect((await idle.list()).sort()).toEqual(['contended', 'removed', 'shrunk']);

  // This one has read the entry, and gets no further until its tombstone has come and gone.
  let release: (() => void) | undefined;
  const spy = intercept(async (_doing, send) => {
    const answer = (await send()) as { records?: Buffer } | undefined;
    if (answer?.records?.includes('entry:removed')) await new Promise<void>((resolve) => (release = resolve));
    return answer;
  });
  const listing = slow.list();
  await expect.poll(() => release, SOON).toBeDefined();
  spy.mockRestore();

  const second = await writer.claim();
  expect(await aborted.resume()).toBe('FENCED');
  await writer.remove(second, 'removed');
  for (let n = 0; n < 5; n++) await put(writer, second, 'shrunk', `${n}`);
  // It has the zombie's transactional id, so its commit could pass for the end of the aborted transaction.
  await put(await open(), second, 'later', 'y');
  const kinds = async (partition: number) =>
    (await keysLeft(partition)).map((key) => key.replace(/[\da-f]{24}/, '*')).sort();
  const ends = (count: number) => Array(count).fill('end');
  await expect
    .poll(() => kinds(0), SOON)
    .toEqual(['claim', ...ends(4), 'entry:contended', 'entry:later', 'entry:shrunk', 'seat:*', 'seat:*']);
  await expect.poll(() => kinds(1), SOON).toEqual(['*:0', '*:0', '*:0', ...ends(3)]);

  release!();
  expect((await listing).sort()).toEqual(['contended', 'later', 'shrunk']);
  for (const reader of [idle, slow, writer, await open()])
    expect(await contents(reader)).toEqual({ contended: 'second', later: 'y', shrunk: '4' });

  // All that is thinned is now in one segment, so a new connection reads it once, unless compaction goes on meanwhile.
  let readings = 0;
  intercept(async (_doing, send) => {
    const answer = (await send()) as { records?: Buffer } | undefined;
    if (answer?.records?.includes('entry:contended')) readings++;
    return answer;
  });
  const readingsToOpen = async () => {
    readings = 0;
    await (await open()).list();
    return readings;
  };
  await expect.poll(readingsToOpen, SOON).toBe(1);
});

it('reports a value that has lost a chunk as damaged', async () => {
  const { open, logOf, keysLeft } = await compactedPipeline();
  const writer = await open();
  await put(writer, await writer.claim(), 'a', 'x'.repeat(500_000));
  const middle = (await keysLeft(1))[1]!;
  await (await logOf(1)).append([[middle, 'changed']]);
  await expect.poll(async () => (await keysLeft(1)).filter((key) => key === middle), SOON).toHaveLength(1);
  expect(await writer.list()).toEqual(['a']);
  await expect(writer.read('a')).rejects.toMatchObject({ code: 'CHECKPOINT_CORRUPT', retryable: false });
});
