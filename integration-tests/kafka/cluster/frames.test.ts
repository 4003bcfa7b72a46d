import { randomBytes } from 'node:crypto';
import { describe, test } from 'vitest';
import { aborted, PATIENTLY, scratchTeam, together } from './members.js';

const MB = 1024 * 1024;

describe.concurrent('frames', () => {
  test('of any size arrive once and in order, in few records, and are deleted once read', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const { terms } = await team.start(3);
    const many = Array.from({ length: 5000 }, (_, index) => (index % 100 === 0 ? '' : `${index}`));
    for (const text of many) for (const from of [0, 1]) void terms[from].send(2, Buffer.from(text));
    await expect.poll(() => terms[2].frames.length, PATIENTLY).toBe(10_000);
    for (const from of [0, 1]) {
      expect(terms[2].texts().filter((text) => text.startsWith(`${from}:`))).toEqual(many.map((it) => `${from}:${it}`));
    }
    const [, untouched, written] = await team.offsets();
    expect(untouched.high).toBe(0);
    expect(written.high).toBeLessThan(2500);

    const large = Buffer.alloc(60 * MB, randomBytes(100_003));
    await terms[2].send(1, Buffer.from(large));
    await terms[2].send(1, Buffer.from('behind'));
    await expect.poll(() => terms[1].frames.length, PATIENTLY).toBe(2);
    expect([terms[1].frames[0].frame.equals(large), `${terms[1].frames[1].frame}`]).toEqual([true, 'behind']);
    await expect.poll(async () => (await team.offsets())[1].low, PATIENTLY).toBeGreaterThan(32);
    expect(terms[0].frames).toEqual([]);
  });

  test("pass through an administrator's topic with a low limit, count once if written twice, and leave no gap unnoticed", async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    await team.createTopic({ 'max.message.bytes': '20000', 'compression.type': 'gzip', 'cleanup.policy': 'compact' });
    const { members, terms } = await team.start(2);
    const frame = randomBytes(300_000);
    await terms[0].send(1, Buffer.from(frame));
    await expect.poll(() => terms[1].frames.length, PATIENTLY).toBe(1);
    await team.writeAgain(1);
    await terms[0].send(1, Buffer.from('next'));
    await expect.poll(() => terms[1].frames.length, PATIENTLY).toBe(2);
    expect([terms[1].frames[0].frame.equals(frame), terms[1].texts()[1]]).toEqual([true, '0:next']);

    // As a member that was left behind would.
    const [driver, worker] = await together(members);
    await team.writeAgain(1);
    await driver.send(1, Buffer.from('new'));
    await expect.poll(worker.texts, PATIENTLY).toEqual(['0:new']);
    expect(worker.broken.aborted).toBe(false);

    await team.writeAgain(1, (await team.offsets())[1].high - 1, 1000);
    expect(await aborted(worker.broken)).toMatch(/something from worker 0 is missing/);
  });

  test('wait in Kafka for a worker that takes none in, and break the term for all if they are lost there', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const { members } = await team.start(2);
    const [driver, worker] = await Promise.all(members.map((member) => member.nextTerm(context.signal)));
    for (let sent = 0; sent < 30; sent++) await driver.send(1, Buffer.alloc(MB));
    await expect.poll(async () => (await team.offsets())[1].high, PATIENTLY).toBeGreaterThan(32);
    await team.admin.deleteTopicRecords({ topic: team.topic, partitions: [{ partition: 1, offset: '30' }] });
    let taken = 0;
    worker.listen(() => taken++);
    expect(await aborted(worker.broken)).toMatch(/is lost: Kafka no longer has topic __millrace_exchange_/);
    expect(taken).toBeLessThanOrEqual(12);
    expect(await aborted(driver.broken)).toBe('Worker 1 has left the cluster.');
    expect((await together(members)).map((term) => term.worker)).toEqual([0, 1]);
  });

  test('flow again after the topic is deleted, and it has the settings that keep it small', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const { members, terms } = await team.start(2);
    await team.admin.deleteTopics({ topics: [team.topic] });
    const reasons = await Promise.all(terms.map(({ broken }) => aborted(broken)));
    expect(reasons).toContainEqual(expect.stringContaining(`the topic '${team.topic}' was deleted`));
    const [one, other] = await together(members);
    await one.send(other.worker, Buffer.from('again'));
    await expect.poll(other.texts, PATIENTLY).toEqual([`${one.worker}:again`]);
    const resource = { type: 2, name: team.topic, configNames: ['retention.ms', 'segment.bytes'] };
    const { resources } = await team.admin.describeConfigs({ resources: [resource], includeSynonyms: false });
    expect(resources[0].configEntries.map(({ configValue }) => +configValue).sort()).toEqual([64 * MB, 15 * 60_000]);
  });
});
