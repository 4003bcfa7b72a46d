import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { fromFile, toFile } from '../src/log/block-file.js';
import { byHand, range } from './harness.js';

const LOST = { code: 'RECEIVER_LOG_LOST' };
const name = (sequence: number) => `block-${String(sequence).padStart(16, '0')}`;

describe('plans', () => {
  test.each(range(6))('honour the limit exactly, keep the order and repeat (seed %i)', async (seed) => {
    const random = seededRandom(seed);
    const upTo = (most: number) => Math.floor(random() ** 3 * most);
    const { run, plan, read, batch } = await byHand();
    let stored = 0;
    for (const position of range(40)) {
      const records = range(upTo(12_000), stored);
      stored += records.length;
      const store = run.store(records, { position });
      if (random() < 0.5) await store;
    }
    for (let done = 0; done < stored;) {
      const limit = 1 + upTo(60_000);
      const expected = range(Math.min(limit, stored - done), done);
      const planned = await plan(limit);
      expect(await plan(limit)).toEqual(planned);
      expect(planned).toMatchObject({ records: expected.length, caughtUp: done + limit >= stored });
      expect((await Promise.all(planned.splits.map(read))).flat().join()).toBe(expected.join());
      done += (await batch(limit)).length;
    }
  });

  test.each([
    [19_999, [19_999]],
    [30_001, [10_001, 10_001, 9999]],
    [200_000, Array(8).fill(25_000)],
  ])('divide %i records into runs of %j', async (records, lengths) => {
    const { run, plan, read } = await byHand();
    run.store(range(records));
    expect((await Promise.all((await plan()).splits.map(read))).map((part) => part.length)).toEqual(lengths);
  });

  test('go by count where records are packets', async () => {
    const { run, plan, batch } = await byHand();
    await run.store(['a', 'b', 'c', 'd'], { count: 400_000 });
    await run.store(['e'], { count: 0 });
    expect(await plan(150_000)).toMatchObject({ records: 200_000, caughtUp: false });
    expect([await batch(150_000), await batch(1), await batch(1)]).toEqual([['a', 'b'], ['c'], ['d']]);
    expect(await plan(1)).toMatchObject({ records: 1, caughtUp: true });
  });
});

describe('clean-up', () => {
  test('leaves one empty block, with the position and the numbering', async () => {
    const committed: unknown[] = [];
    const { run, batch, blobs } = await byHand({ onCommitted: (position) => committed.push(position) });
    await run.store(['secret', 'secret'], { position: 'p' });
    await run.store(['secret']);
    await batch(1);
    expect([blobs.size, committed]).toEqual([2, []]);
    await batch();
    expect(committed).toEqual(['p']);
    await batch();
    expect([...blobs.keys()]).toEqual([name(2)]);
    expect(Buffer.from(blobs.get(name(2))!).includes('secret')).toBe(false);
    const next = await byHand({}, {}, blobs);
    await next.run.store([1]);
    expect([next.run.position, next.written]).toEqual(['p', [name(3)]]);
  });

  test('removes files that came back, without reading them into a batch', async () => {
    const first = await byHand();
    for (const n of range(3)) await first.run.store([n], { position: n });
    const oldest = first.blobs.get(name(0))!;
    const { position } = await first.plan();
    await first.batch();
    const { run, driver, blobs } = await byHand({}, {}, first.blobs.set(name(0), oldest));
    expect([run.position, (await driver.plan(position, 10)).records]).toEqual([2, 0]);
    await driver.committed!(position);
    expect([...blobs.keys()]).toEqual([name(3)]);
  });
});

describe('a damaged log', () => {
  async function threeBlocks() {
    const first = await byHand();
    for (const n of range(3)) await first.run.store([n]);
    return { ...first, start: await first.driver.firstPosition(), planned: await first.plan() };
  }

  test.each([0, 1])('is refused when block %i is missing', async (sequence) => {
    const { blobs, read, start, planned } = await threeBlocks();
    blobs.delete(name(sequence));
    await expect(read(planned.splits[0])).rejects.toThrow(`block ${sequence} is missing`);
    await expect((await byHand({}, {}, blobs)).driver.plan(start, 10)).rejects.toMatchObject(LOST);
  });

  test.each([1, 3])('is refused when its last %i blocks were lost and others took their numbers', async (lost) => {
    const { blobs, planned } = await threeBlocks();
    for (const sequence of range(lost, 3 - lost)) blobs.delete(name(sequence));
    const { run, read, driver } = await byHand({}, {}, blobs);
    await expect(driver.plan(planned.position, 10)).rejects.toMatchObject(LOST);
    for (const n of range(5)) await run.store([n]);
    await expect(read(planned.splits[0])).rejects.toMatchObject(LOST);
    await expect(driver.plan(planned.position, 10)).rejects.toMatchObject(LOST);
    await expect(driver.committed!(planned.position)).rejects.toMatchObject(LOST);
    expect(blobs.size).toBe(8 - lost);
  });

  test.each([
    ['has format 2', (file: Buffer) => file.fill(2, 3, 4)],
    ['has encoding 9', (file: Buffer) => file.fill(9, 40, 41)],
    ['is not a block', (file: Buffer) => file.fill(0)],
    ['is cut short', (file: Buffer) => file.subarray(0, -1)],
    ['is a copy of another', (file: Buffer) => file.fill(1, 16, 24)],
  ])('is refused when a block %s', async (why, damage) => {
    const { blobs } = await threeBlocks();
    blobs.set(name(1), damage(Buffer.from(blobs.get(name(1))!)));
    await expect(byHand({}, {}, blobs)).rejects.toThrow(new RegExp(`RECEIVER_LOG_UNREADABLE.*${why}`));
  });
});

describe('format 1', () => {
  const fixture = JSON.parse(readFileSync(new URL('fixtures/format-1.json', import.meta.url), 'utf8'));
  const files = () =>
    new Map(Object.entries<string>(fixture.files).map(([key, hex]) => [key, Buffer.from(hex, 'hex')]));

  test('is read: blocks, a split and a position', async () => {
    const { run, read, driver } = await byHand({}, {}, files());
    expect(run.position).toEqual({ offset: 2n ** 60n });
    expect(await read(fixture.split)).toEqual(['é😀', { at: new Date(5), bytes: Buffer.of(1) }, 'c']);
    const rest = await driver.plan(fixture.position, 100);
    expect([rest.records, await read(rest.splits[0])]).toEqual([10, ['d']]);
  });

  test('is what is written', async () => {
    for (const [sequence, file] of [...files().values()].entries())
      expect(toFile(fromFile('test', sequence, file))).toEqual(file);
    const { batch, plan } = await byHand({}, {}, files());
    await batch(1);
    expect(await plan(3)).toMatchObject({ splits: [fixture.split], position: fixture.position });
  });
});
