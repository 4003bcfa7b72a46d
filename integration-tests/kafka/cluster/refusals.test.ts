import { describe, test, vi } from 'vitest';
import type { Coordinator } from '../../../connectors/kafka/src/receiver/coordinator.js';
import { aborted, PATIENTLY, scratchTeam, SHORT_SESSION } from './members.js';

const OTHER = { program: { operators: 'b', sources: 'a' } };

/** Joins as another program would, and stays for a minute unless it leaves. */
async function joinAs(group: Coordinator, protocolType: string, metadata: object) {
  const terms = { protocolType, strategies: [protocolType], subscription: Buffer.from(JSON.stringify(metadata)) };
  const join = (id: string) => group.join(id, { ...terms, sessionTimeout: 60_000, rebalanceTimeout: 60_000 });
  return join((await vi.waitFor(() => join(''), PATIENTLY)).memberId);
}

describe.concurrent('a member', () => {
  test('with other code is turned away unnoticed, but takes over from members that are dead', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const [old, next] = await Promise.all([team.open({ sessionTimeout: SHORT_SESSION }), team.open(OTHER)]);
    const term = await old.next();
    await expect(next.next()).rejects.toMatchObject({
      code: 'CLUSTER_CODE_DIFFERS',
      what: expect.stringMatching(/These differ: operators\.$/),
      fix: expect.stringContaining('stop all the old members, then start the new'),
    });
    expect(term.ending.aborted).toBe(false);
    old.kill();
    expect((await next.next()).workers).toBe(1);
  });

  test('with other code is turned away when it joins during a rebalance, where it cannot look first', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const brief = { sessionTimeout: SHORT_SESSION };
    const [old, peer, next] = await Promise.all([team.open(brief), team.open(brief), team.open(OTHER)]);
    const alone = await old.next();
    const joining = peer.next();
    await aborted(alone.ending);
    const refused = next.next().catch((error) => error.code);
    await expect.poll(team.memberIds, PATIENTLY).toHaveLength(3);
    const terms = await Promise.all([old.next(), joining]);
    expect(terms.map(({ workers }) => workers)).toEqual([2, 2]);
    expect(await refused).toBe('CLUSTER_CODE_DIFFERS');
    expect(terms.map(({ broken }) => broken.aborted)).toEqual([false, false]);
  });

  test('of a later release is told who was there first, and turns this one away when it is first itself', async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const [member, group] = await Promise.all([team.open(), team.coordinator()]);
    const later = { version: 2, sessionTimeout: 100, seated: false, since: 0, program: ['of', 'another', 'shape'] };
    const alone = await member.next();
    const joining = joinAs(group, 'millrace', later);
    await aborted(alone.ending);
    const [term, joined] = await Promise.all([
      member.next(),
      joining.then(async (me) => ({ me, verdict: JSON.parse(`${await group.sync(me, new Map())}`) })),
    ]);
    expect(term.workers).toBe(1);
    expect(joined.verdict).toMatchObject({
      rival: [expect.any(String), expect.objectContaining({ version: 1, seated: true })],
    });
    await Promise.all([member.close(), group.leave(joined.me)]);

    const first = await joinAs(group, 'millrace', later);
    await group.sync(first, new Map([[first.memberId, Buffer.from(JSON.stringify(later))]]));
    await expect((await team.open()).next()).rejects.toThrow(/CLUSTER_CODE_DIFFERS.*differ: Millrace release\./);
  });

  test("is told when the group is too large for the coordinator's record", async (context) => {
    const member = await (await scratchTeam(context)).open({ program: { large: 'x'.repeat(600_000) } });
    const attempt = () => member.nextTerm(context.signal).catch((error) => error.what);
    await context.expect.poll(attempt, PATIENTLY).toMatch(/takes about 120\d{4} bytes.*run fewer workers/);
  });

  test("is told of a session timeout outside the broker's range, and of a group that consumers use", async (context) => {
    const { expect } = context;
    const team = await scratchTeam(context);
    const member = await team.open({ sessionTimeout: 3_600_000 });
    await expect(member.next()).rejects.toThrow(/KAFKA_GROUP_REFUSED.*3600000 ms.*group\.max\.session\.timeout\.ms/s);
    await joinAs(await team.coordinator(), 'consumer', {});
    await expect(member.next()).rejects.toThrow(
      new RegExp(`KAFKA_GROUP_REFUSED.*${team.groupId}.*in use by consumers`),
    );
  });
});
