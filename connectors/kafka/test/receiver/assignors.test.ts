import { expect, test } from 'vitest';
import { seededRandom } from '../../../../test-support/scratch.js';
import { keyOf } from '../../src/record.js';
import { assign, STRATEGIES } from '../../src/receiver/assignors.js';

const partitionsOf = (counts: Record<string, number>) =>
  Object.entries(counts).flatMap(([topic, length]) => Array.from({ length }, (_, partition) => ({ topic, partition })));
const shares = (strategy: string, wants: Record<string, string[]>, counts: Record<string, number>) =>
  Object.fromEntries(
    [...assign(strategy, new Map(Object.entries(wants)), partitionsOf(counts))].map(([id, own]) => [
      id,
      own.map(keyOf),
    ]),
  );

test('range gives each member a run of each topic, the longer runs first', () => {
  expect(shares('range', { b: ['x', 'y'], a: ['x', 'y'] }, { x: 3, y: 1 })).toEqual({
    a: ['x 0', 'x 1', 'y 0'],
    b: ['x 2'],
  });
});

test('roundrobin deals across topics', () => {
  expect(shares('roundrobin', { b: ['x', 'y'], a: ['x', 'y'] }, { x: 3, y: 1 })).toEqual({
    a: ['x 0', 'x 2'],
    b: ['x 1', 'y 0'],
  });
});

test.each(STRATEGIES)('%s gives every wanted partition to one member that wants it', (strategy) => {
  const random = seededRandom(5);
  for (let round = 0; round < 200; round++) {
    const counts = Object.fromEntries(['x', 'y', 'z'].map((topic) => [topic, Math.floor(random() * 7)]));
    const wants = Object.fromEntries([...'abcd'].map((id) => [id, Object.keys(counts).filter(() => random() < 0.4)]));
    const given = shares(strategy, wants, counts);
    const wanted = partitionsOf(counts).filter(({ topic }) => Object.values(wants).flat().includes(topic));
    expect(Object.values(given).flat().sort()).toEqual(wanted.map(keyOf));
    for (const [id, own] of Object.entries(given)) for (const key of own) expect(wants[id]).toContain(key[0]);
  }
});
