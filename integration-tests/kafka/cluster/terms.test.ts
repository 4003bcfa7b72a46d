import { once } from 'node:events';
import type { Worker } from 'node:worker_threads';
import { describe, test } from 'vitest';
import { aborted, PATIENTLY, scratchTeam, SHORT_SESSION, together } from './members.js';

describe.concurrent('terms', () => {
  test('a newcomer ends the term without breaking it, and the driver stays', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const [first, second] = [await team.open(), await team.open()];
    const alone = await second.next();
    expect([alone.worker, alone.workers]).toEqual([0, 1]);
    const joining = first.next();
    await aborted(alone.ending);
    const [driver, worker] = await Promise.all([second.next(), joining]);
    expect([alone.broken.aborted, driver.worker, worker.worker, worker.workers]).toEqual([false, 0, 1, 2]);

    // A follower that asks, with nothing changed, brings about a new term too.
    const asking = first.next();
    await aborted(driver.ending);
    const [again] = await Promise.all([second.next(), asking]);
    await again.send(1, Buffer.from('new'));
    await expect.poll((await asking).texts, PATIENTLY).toEqual(['0:new']);
    expect([driver.broken.aborted, worker.frames]).toEqual([false, []]);
  });

  test('a death breaks the term for all, and the senior member that may drive takes over', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const driver = await team.open({ sessionTimeout: SHORT_SESSION });
    const [thread, senior] = [await team.open({ mayDrive: false }), await team.open()];
    const alone = await driver.next();
    const joining = together([thread, senior, { ...driver, next: () => aborted(alone.ending).then(driver.next) }]);
    const terms = await joining;
    expect(terms.map(({ worker }) => worker)).toEqual([1, 2, 0]);
    driver.kill();
    for (const term of terms.slice(0, 2)) expect(await aborted(term.broken)).toBe('The driver has left the cluster.');
    expect((await together([thread, senior])).map(({ worker }) => worker)).toEqual([1, 0]);
  });

  test("the driver's last frames come before the news that anyone has left", async (context) => {
    const { expect } = context;
    const { members, terms } = await (await scratchTeam(context)).start(3);
    const [driver, quick, slow] = terms;
    const heardWhenBroken = aborted(slow.broken).then(() => slow.frames.map(({ frame }) => frame.length));
    // The one dismissal is far behind the other, and the worker that has its own leaves at once.
    void driver.send(2, Buffer.alloc(20_000_000));
    void driver.send(2, Buffer.from('go'));
    void driver.send(1, Buffer.from('go'));
    await expect.poll(quick.texts, PATIENTLY).toEqual(['0:go']);
    await Promise.all([members[1].close(), members[0].close()]);
    expect(await heardWhenBroken).toEqual([20_000_000, 2]);
  });

  test('a member that has been expelled breaks the term for all, and comes back under a new id', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const { members, terms } = await team.start(2);
    const [expelled] = await team.memberIds();
    await (await team.coordinator()).leave({ memberId: expelled, generation: -1 });
    const reasons = await Promise.all(terms.map(({ broken }) => aborted(broken)));
    for (const reason of reasons) expect(reason).toMatch(/has taken this member for dead|has left the cluster/);
    await together(members);
    expect(await team.memberIds()).not.toContain(expelled);
  });

  test('no term begins without a member that may drive, and one that gives up waiting holds up nobody', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const [thread, driver] = await Promise.all([team.open({ mayDrive: false }), team.open()]);
    const waiting = thread.next();
    const stateOf = async () => (await team.admin.describeGroups([team.groupId])).groups[0].state;
    await expect.poll(stateOf, PATIENTLY).toBe('Stable');
    const terms = await Promise.all([driver.next(), waiting]);
    expect(terms.map(({ worker, workers }) => `${worker} of ${workers}`)).toEqual(['0 of 2', '1 of 2']);

    const giveUp = new AbortController();
    const abandoned = thread.nextTerm(giveUp.signal);
    await aborted(terms[0].ending);
    giveUp.abort(new Error('stopped'));
    await expect(abandoned).rejects.toThrow('stopped');
    expect(await aborted(terms[0].broken)).toBe('Worker 1 has left the cluster.');
    expect((await driver.next()).workers).toBe(1);
  });
});

// These two cannot share the process with other tests.
test('a member whose thread is blocked for longer than its session stays, and what it sent goes on', async (context) => {
  const { expect } = context;
  const team = await scratchTeam(context);
  const { terms } = await team.start(2, { sessionTimeout: SHORT_SESSION });
  const ids = await team.memberIds();
  void terms[0].send(1, Buffer.from('before'));
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, SHORT_SESSION + 1000);
  const wokeAt = Date.now();
  await terms[1].send(0, Buffer.from('after'));
  await expect.poll(() => terms.map((term) => term.texts()), PATIENTLY).toEqual([['1:after'], ['0:before']]);
  expect(await team.memberIds()).toEqual(ids);
  expect(terms.flatMap(({ ending, broken }) => [ending.aborted, broken.aborted])).not.toContain(true);
  const writtenSince = await team.admin.fetchTopicOffsetsByTimestamp(team.topic, wokeAt);
  expect(writtenSince.find(({ partition }) => partition === 1)!.offset).toBe('1');
});

test("the death of a member's Kafka thread breaks the term, and the next has a new thread", async (context) => {
  const { expect } = context;
  const team = await scratchTeam(context);
  const started = once(process, 'worker') as Promise<[Worker]>;
  // Were the old id left to expire, the test would time out.
  const member = await team.open({ sessionTimeout: 600_000 });
  const term = await member.next();
  await (await started)[0].terminate();
  expect(await aborted(term.broken)).toMatch(/The thread that talks to Kafka .* ended with code 1/);
  expect((await member.next()).workers).toBe(1);
});
