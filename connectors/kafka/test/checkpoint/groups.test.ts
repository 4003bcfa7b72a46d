import { expect, it, vi } from 'vitest';
import { Groups } from '../../src/checkpoint/groups.js';

it('gathers what comes while a group runs, and fails only the group that failed', async () => {
  const ran: number[][] = [];
  let fail!: (error: Error) => void;
  const groups = new Groups<number>(async (items) => {
    if (ran.push([...items]) === 1) await new Promise((_, reject) => (fail = reject));
  });
  const first = [groups.add(1), groups.add(2)];
  await vi.waitUntil(() => ran.length === 1, { interval: 1 });
  const second = [groups.add(3), groups.add(4)];
  fail(new Error('no'));
  const outcomes = await Promise.allSettled([...first, ...second]);
  expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected', 'fulfilled', 'fulfilled']);
  expect(ran).toEqual([
    [1, 2],
    [3, 4],
  ]);
});

it('keeps the order when an item may not join', async () => {
  const ran: string[] = [];
  const groups = new Groups<string>(
    async (items) => void ran.push(items.join('')),
    ([first], item) => first === item,
  );
  await Promise.all([...'aabba'].map((item) => groups.add(item)));
  expect(ran).toEqual(['aa', 'bb', 'a']);
});
