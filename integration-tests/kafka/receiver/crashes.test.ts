import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, inject, onTestFinished, test } from 'vitest';
import { numbers } from '../support/topics.js';
import { eventually, scratchGroup, sorted, type Options } from './support/members.js';

type Group = Awaited<ReturnType<typeof scratchGroup>>;

/** Runs support/counter.js. A dead member's session outlasts the test, so a successor that waited for it would fail. */
async function count({ topic, groupId, checkpoint }: Group, fault = '', options: Options = { sessionTimeout: '10m' }) {
  const source = { brokers: inject('kafkaBrokers'), topics: [topic], groupId, startAt: 'earliest', ...options };
  const program = fileURLToPath(new URL('support/counter.js', import.meta.url));
  const child = spawn(process.execPath, [program, JSON.stringify(source), checkpoint, fault]);
  onTestFinished(() => void child.kill('SIGKILL'));
  const [output, log, [, signal]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  const counts: [number, number][] = output === '' ? [] : JSON.parse(output);
  return { signal, log, values: sorted(counts.flatMap(([value, times]) => Array(times).fill(`${value}`))) };
}

test('a sole member counts each record once, wherever it is killed', async () => {
  const group = await scratchGroup(2);
  const faults = [
    'after JoinGroup 2', // in the group, with no assignment
    'before OffsetCommit 1', // partitions claimed in the log alone
    'before OffsetCommit 2', // records stored, and not committed
    'before OffsetCommit 1', // while committing in the dead member's name
    'after SyncGroup 1',
    'after Fetch 1', // records fetched, and not stored
    'in batch 70',
  ];
  for (const [round, fault] of faults.entries()) {
    await group.send(numbers(round * 10, round * 10 + 10), round % 2);
    const { signal, log } = await count(group, fault);
    expect(signal, `${fault}\n${log}`).toBe('SIGKILL');
    if (round === 2) expect(await group.committed()).not.toEqual([20, 10]);
  }
  const { values, log } = await count(group);
  expect(values).toEqual(numbers(0, 70));
  expect(log).not.toMatch(/warn/i);
  expect([await group.committed(), await group.members()]).toEqual([[40, 30], 0]);
});

test('what a killed member had stored reaches no other member, if it is back within its session', async () => {
  const group = await scratchGroup(2);
  await Promise.all([group.send(numbers(0, 5), 0), group.send(numbers(5, 10), 1)]);
  await count(group, 'before OffsetCommit 2');
  expect(await group.committed()).toEqual([0, 0]);
  const waiting = group.other();
  await waiting.ssc.start();
  await eventually(group.members).toBe(2);
  expect((await count(group)).values).toEqual(numbers(0, 10));
  await eventually(() => waiting.shares().length).toBeGreaterThan(0);
  await waiting.ssc.stop();
  expect(waiting.values()).toEqual([]);
});

test('a member that is dropped for blocking the event loop doubles nothing, and asks for a longer session', async () => {
  const group = await scratchGroup();
  for (let i = 0; i < 3; i++) await group.send([`${i}`.padEnd(900_000)]);
  const { values, log } = await count(group, 'frozen OffsetCommit 2', { sessionTimeout: '6s' });
  expect(values).toEqual(numbers(0, 3));
  expect(log.match(/gives this member/g)).toHaveLength(2);
  expect(Number(/KAFKA_SESSION_EXTENDED.* is now (\d+) ms/.exec(log)?.[1])).toBeGreaterThanOrEqual(21_000);
});

test('a process that takes the checkpoint over takes its place in the group too', async () => {
  const { send, member, members } = await scratchGroup();
  const [old, successor] = [member(), member()];
  await send(['0']);
  await old.ssc.start();
  await eventually(old.values).toEqual(['0']);
  // Until its batch is committed, the successor would run it again.
  await new Promise((resolve) => old.ssc.on('batchCompleted', resolve));
  await successor.ssc.start();
  await send(['1']);
  await expect(old.ssc.awaitTermination()).rejects.toMatchObject({ code: 'FENCED' });
  await eventually(successor.values).toEqual(['1']);
  expect([old.values(), await members()]).toEqual([['0'], 1]);
});
