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
});
