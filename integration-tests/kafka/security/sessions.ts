import { setTimeout as sleep } from 'node:timers/promises';
import { kafkaReceiverSource, kafkaSink, kafkaSource } from '@millrace/kafka';
import type { SASLOptions } from 'kafkajs';
import { expect, test } from 'vitest';
import { BRIEF_SESSION_MS } from '../support/own-broker.js';
import { PATIENTLY } from '../support/pipelines.js';
import { contentsOf, gather, watched } from './runs.js';
import { at, login, newTopic, oauth, send, token, unique } from './secured.js';

/** A running pipeline in which all three connectors use this login, where sessions are short. */
async function running(sasl: SASLOptions, from: string) {
  const [pipeline, to, received] = [watched({ batchInterval: 200 }), await newTopic(), [] as string[]];
  const access = { ...at('BRIEF'), sasl };
  const reading = { ...access, topics: [from], startAt: 'earliest' } as const;
  pipeline.ssc
    .stream(kafkaSource(reading))
    .map(({ value }) => ({ value }))
    .writeTo(kafkaSink({ ...access, topic: to }));
  gather(pipeline.ssc, kafkaReceiverSource({ ...reading, groupId: unique('group') }), received);
  await pipeline.ssc.start();
  async function finish(values: string[]) {
    await expect.poll(() => received, PATIENTLY).toEqual(values);
    await expect.poll(() => contentsOf(to), { ...PATIENTLY, interval: 250 }).toEqual(values);
    await pipeline.ssc.stop();
    pipeline.checkSecrets();
  }
  return { ...pipeline, finish };
}

/** One test, since each of its pipelines has to wait for sessions to end. */
export function testSessions() {
  test('logins are renewed in the middle of a run, through a provider that hangs or throws, until a token is refused', async () => {
    const from = await newTopic();
    const state = { started: false, asked: 0, hangs: 1, throws: 3 };
    const fine = async () => token('reader');
    const [scram, tooShort, renewing, hanging, throwing, revoked] = await Promise.all(
      [
        login('scram-sha-256'),
        login('plain'),
        oauth(() => (state.asked++, fine())),
        oauth(() => (state.started && state.hangs-- > 0 ? new Promise(() => undefined) : fine())),
        oauth(() => (state.started && state.throws-- > 0 ? Promise.reject(new Error(token('reader').value)) : fine())),
        oauth(async () => token('reader', state.started ? -60 : 3600)),
      ].map((sasl) => running(sasl, from)),
    );
    const stopped = revoked!.ssc.awaitTermination().catch((error) => error);
    Object.assign(state, { started: true, asked: 0 });
    const values = Array.from({ length: (2.2 * BRIEF_SESSION_MS) / 250 }, (_, index) => `${index}`);
    for (const value of values) await Promise.all([send(from, [value]), sleep(250)]);

    await Promise.all([scram, tooShort, renewing, hanging, throwing].map((pipeline) => pipeline!.finish(values)));
    expect(state.asked).toBeGreaterThan(6);
    expect(scram!.log() + renewing!.log()).not.toMatch(/KAFKA_(UNREACHABLE|AUTH|TOKEN)/);
    expect(hanging!.log()).toMatch(/KAFKA_TOKEN_UNAVAILABLE.*no token/s);
    expect(throwing!.log()).toMatch(/KAFKA_TOKEN_UNAVAILABLE.*threw/s);
    expect(await stopped).toMatchObject({ code: 'KAFKA_AUTH_FAILED', retryable: false });
    revoked!.checkSecrets(await stopped);
  });
}
