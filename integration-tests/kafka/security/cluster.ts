import type { PeerCertificate } from 'node:tls';
import { setTimeout as sleep } from 'node:timers/promises';
import { kafkaCheckpoint } from '@millrace/kafka';
import type { Mechanism } from 'kafkajs';
import { test, type TestContext } from 'vitest';
import { aborted, PATIENTLY, scratchTeam, together } from '../cluster/members.js';
import { PASSWORD } from '../support/own-broker.js';
import { userWith, type Grant } from './grants.js';
import { rejection, run, WRONG } from './runs.js';
import { at, broker, login, oauth, unique, type Access } from './secured.js';

const teamOf = (context: TestContext) => scratchTeam(context, at('PLAINTEXT').brokers);

/** PLAIN, as a user would write a mechanism of their own. */
const handWritten: Mechanism = {
  mechanism: 'plain',
  authenticationProvider: ({ saslAuthenticate }) => ({
    async authenticate() {
      const text = Buffer.from(`\0reader\0${PASSWORD}`);
      const bytes = Buffer.concat([Buffer.of(0, 0, 0, text.length), text]);
      await saslAuthenticate({ request: { encode: () => bytes }, response: { decode: (it) => it, parse: (it) => it } });
    },
  }),
};

export function testCluster() {
  test.concurrent('works over TLS with SCRAM, and calls the functions among its options', async (context) => {
    const { expect } = context;
    const team = await teamOf(context);
    const seen = new Set<string>();
    const checkServerIdentity = (host: string, { subject }: PeerCertificate) => void seen.add(`${host} ${subject.CN}`);
    const ca = Buffer.from(broker.ca);
    const renamed = { ca, servername: 'another.invalid', checkServerIdentity };
    const [one, other] = await together(
      await Promise.all([
        team.open({}, { ...at('BOTH'), ssl: { ca }, sasl: login('scram-sha-512') }),
        team.open({}, { ...at('BOTH'), ssl: renamed, sasl: handWritten as never }),
      ]),
    );
    await Promise.all([one.send(other.worker, Buffer.from('ping')), other.send(one.worker, Buffer.from('pong'))]);
    await expect
      .poll(() => [other, one].map(({ frames }) => `${frames[0]?.frame}`), PATIENTLY)
      .toEqual(['ping', 'pong']);
    expect([...seen]).toEqual(['another.invalid broker']);
  });

  test.concurrent('stops at a refused login or name, and shows no secret', async (context) => {
    const team = await teamOf(context);
    const mistakes: Access[] = [
      { ...at('SASL'), sasl: login('scram-sha-256', WRONG) },
      { ...at('SASL'), sasl: oauth(() => Promise.reject(new Error(WRONG))) },
      { ...at('TLS'), ssl: { ca: broker.ca, checkServerIdentity: () => new Error('not pinned') } },
    ];
    const errors = await Promise.all(mistakes.map((access) => rejection(team.open({}, access))));
    context
      .expect(errors.map(({ code }) => code))
      .toEqual(['KAFKA_AUTH_FAILED', 'KAFKA_TOKEN_UNAVAILABLE', 'KAFKA_TLS_FAILED']);
    context.expect(errors.map(({ stack }) => stack).join()).not.toContain(WRONG);
  });

  const needs = ({ topic, groupId }: { topic: string; groupId: string }): Grant[] => [
    ['Read', 'group', groupId],
    ...(['Read', 'Write', 'Create'] as const).map((operation): Grant => [operation, 'topic', topic]),
  ];

  test.concurrent.for([0, 1, 2, 3])('names the missing right number %i', async (index, context) => {
    const team = await teamOf(context);
    const [operation, resource, name] = needs(team)[index]!;
    const error = await rejection(team.open({}, await userWith(needs(team).toSpliced(index, 1))));
    context.expect(error).toMatchObject({ code: 'KAFKA_NOT_ALLOWED', what: context.expect.stringContaining(name) });
    context.expect(error.fix).toMatch(new RegExp(`${operation} on th(e|at) ${resource}`));
  });

  test.concurrent('shares a partition, with a warning, until it may alter the topic', async (context) => {
    const { expect } = context;
    const team = await teamOf(context);
    const { members, terms } = await team.start(2, {}, await userWith(needs(team)));
    await Promise.all([terms[0]!.send(1, Buffer.from('ping')), terms[1]!.send(0, Buffer.from('pong'))]);
    await expect.poll(() => terms.map((term) => term.texts()), PATIENTLY).toEqual([['1:pong'], ['0:ping']]);
    expect(members.flatMap(({ logs }) => logs).join()).toMatch(/KAFKA_PARTITIONS_SHARED.*Alter/);
    await Promise.all(members.map((member) => member.close()));
    await team.start(2, {}, await userWith([...needs(team), ['Alter', 'topic', team.topic]]));
    expect(await team.offsets()).toHaveLength(2);
  });

  test.concurrent('its checkpoint works with the documented rights', async ({ expect }) => {
    const name = unique('pipeline');
    const access = await userWith([
      ...(['Read', 'Write', 'Create'] as const).map((it): Grant => [it, 'topic', `__millrace_checkpoint_${name}`]),
      ['Write', 'transactional id', `millrace:${name}:`, 'prefix'],
    ]);
    const log = await run((ssc) => ssc.queueStream([[1]]).foreachRDD(() => undefined), {
      name,
      checkpoint: kafkaCheckpoint(access),
    });
    expect(log).toContain('KAFKA_CHECKPOINT_UNCHECKED');
  });

  test('a broker that freezes breaks a term only if that lasts a session', async (context) => {
    const { expect } = context;
    const [patient, hasty] = await Promise.all([teamOf(context), teamOf(context)]);
    const [{ terms }, alone] = await Promise.all([
      patient.start(2, {}, at('PLAINTEXT')),
      hasty.start(1, { sessionTimeout: 1500 }),
    ]);
    broker.signal('SIGSTOP');
    void terms[0]!.send(1, Buffer.from('held up'));
    const reason = await Promise.race([aborted(alone.terms[0]!.broken), sleep(20_000, 'none', { ref: false })]);
    broker.signal('SIGCONT');
    expect(reason).toBe("This member has not reached the group's coordinator for 1500 ms.");
    await expect.poll(terms[1]!.texts, PATIENTLY).toEqual(['0:held up']);
    expect((await alone.members[0]!.next()).workers).toBe(1);
    expect(terms.map(({ broken }) => broken.aborted)).toEqual([false, false]);
  });
}
