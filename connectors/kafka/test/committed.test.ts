import { expect, test } from 'vitest';
import { committedBatches } from '../src/log/committed.js';
import { batch, marker, parsed, TRANSACTIONAL } from './support/batches.js';

const data = (offset: number, producerId: bigint, key: Buffer | null = null) =>
  batch(offset, [{ key }], { attributes: TRANSACTIONAL, producerId });

function visible(log: Buffer[], aborted: [bigint, bigint][]) {
  const listed = aborted.map(([producerId, firstOffset]) => ({ producerId, firstOffset }));
  return committedBatches(parsed(Buffer.concat(log)), listed).map(({ baseOffset }) => Number(baseOffset));
}

test("an abort hides that transaction alone, not the producer's earlier or later ones", () => {
  const ends = ['commit', 'abort', 'commit', 'abort'] as const;
  const log = ends.flatMap((end, index) => [data(2 * index, 1n), marker(2 * index + 1, 1n, end)]);
  const aborted: [bigint, bigint][] = [2n, 6n].map((first) => [1n, first]);
  expect(visible(log, aborted)).toEqual([0, 4]);
});

test('aborted transactions may be listed in any order', () => {
  const log = [data(0, 1n), data(1, 2n), data(2, 3n), marker(3, 2n, 'abort'), marker(4, 1n, 'abort')];
  const aborted: [bigint, bigint][] = [2n, 1n].map((producer) => [producer, producer - 1n]);
  expect(visible(log, aborted)).toEqual([2]);
  expect(visible(log, aborted.toReversed())).toEqual([2]);
});

test('several transactions that began before the fetch are all hidden from its first batch on', () => {
  const aborted: [bigint, bigint][] = [1n, 2n, 3n].map((producer) => [producer, producer]);
  expect(visible([data(10, 3n), data(11, 2n), data(12, 1n), batch(13, 1)], aborted)).toEqual([13]);
});

test('a fetch that begins at an abort marker shows what that producer commits next', () => {
  expect(visible([marker(5, 1n, 'abort'), data(6, 1n), marker(7, 1n, 'commit')], [[1n, 0n]])).toEqual([6]);
});

test("another producer's abort marker does not end a transaction", () => {
  const aborted: [bigint, bigint][] = [1n, 2n].map((producer) => [producer, 0n]);
  expect(visible([marker(5, 2n, 'abort'), data(6, 1n)], aborted)).toEqual([]);
});

test('a key of four zero bytes is no abort marker', () => {
  const log = [data(0, 1n, Buffer.alloc(4)), data(1, 1n), data(2, 2n, Buffer.alloc(4))];
  expect(visible(log, [[1n, 0n]])).toEqual([2]);
});

test('a marker that compaction has emptied is dropped, and ends nothing', () => {
  expect(visible([data(0, 1n), marker(1, 1n, 'emptied'), data(2, 1n)], [[1n, 0n]])).toEqual([]);
});
