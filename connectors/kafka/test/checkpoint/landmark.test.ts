import { expect, it } from 'vitest';
import { recognise } from '../../src/checkpoint/landmark.js';

const KNOWN = { baseOffset: 5n, lastOffset: 6n, producerId: 7n, baseTimestamp: 1000 };

it.each([
  ['itself', {}, 'same'],
  ['a timestamp that compaction may have set', { baseTimestamp: 2000 }, 'unsure'],
  ['a later batch', { baseOffset: 7n, lastOffset: 7n, producerId: 8n }, 'unsure'],
  ["another producer's batch", { producerId: 8n }, 'another'],
  ['a batch with other bounds', { baseOffset: 4n }, 'another'],
])('judges %s', (_, change, verdict) => {
  expect(recognise({ ...KNOWN, ...change } as never, KNOWN)).toBe(verdict);
});
