import { createPrivateKey } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { selfSigned } from './certificates.js';
import { CONNECTORS, rejection, WRONG } from './runs.js';
import { at, broker, login, oauth, token, type Access } from './secured.js';

const PASSWORD_MECHANISMS = ['plain', 'scram-sha-256', 'scram-sha-512'];
const ONCE = { startTimeout: 0 };

/** Every run is also searched for secrets: see runs.ts. */
export function testLogins() {
  describe.each(Object.entries(CONNECTORS))('%s', (_name, connect) => {
    const refusal = (access: Access) => rejection(connect(access, ONCE));
    const final = (code: string, words = /./) => ({ code, retryable: false, message: expect.stringMatching(words) });

    test('logs in by each mechanism, also over TLS', async () => {
      const logins = [...PASSWORD_MECHANISMS.map((name) => login(name)), oauth(async () => token('reader'))];
      await Promise.all(logins.map((sasl) => connect({ ...at('BOTH'), sasl, ssl: { ca: broker.ca } })));
      await connect({ ...at('SASL'), sasl: login('scram-sha-512') });
    });

    test('stops at a wrong password, a mistyped mechanism, and a login where none is expected', async () => {
      const logins = [...PASSWORD_MECHANISMS.map((name) => login(name, WRONG)), login('scram-sha256')];
      const mistakes = [
        ...logins.map((sasl) => ({ ...at('SASL'), sasl })),
        { ...at('PLAINTEXT'), sasl: login('plain') },
      ];
      for (const error of await Promise.all(mistakes.map(refusal)))
        expect(error).toMatchObject(final('KAFKA_AUTH_FAILED'));
    });

    test.each([
      ['has expired', () => token('reader', -60)],
      ['is no JWT', () => ({ value: WRONG })],
      ['is not given as { value }', () => token('reader').value as never],
      ['is missing', () => undefined as never],
    ])('stops at a token that %s', async (_what, provide) => {
      const error = await refusal({ ...at('SASL'), sasl: oauth(async () => provide()) });
      expect(error).toMatchObject(final('KAFKA_AUTH_FAILED', /token/));
    });

    test("takes a token provider that throws for an outage, and does not show the provider's error", async () => {
      let failures = 2;
      const sasl = oauth(async () => {
        if (failures-- > 0)
          throw Object.assign(new Error(`POST ?client_secret=${WRONG}`), { config: { secret: WRONG } });
        return token('reader');
      });
      expect(await refusal({ ...at('SASL'), sasl })).toMatchObject({
        code: 'KAFKA_TOKEN_UNAVAILABLE',
        retryable: true,
      });
      await connect({ ...at('SASL'), sasl });
    });

    test("speaks TLS, and stops unless it can trust the broker's certificate and name", async () => {
      await connect({ ...at('TLS'), ssl: { ca: broker.ca } });
      for (const ssl of [true, { ca: broker.ca, servername: 'another.invalid' }]) {
        expect(await refusal({ ...at('TLS'), ssl })).toMatchObject(final('KAFKA_TLS_FAILED', /\{ ca \}/));
      }
    });

    test('shows a client certificate whose key has a passphrase', async () => {
      const key = createPrivateKey(broker.client.key).export({
        type: 'pkcs8',
        format: 'pem',
        cipher: 'aes-128-cbc',
        passphrase: WRONG,
      });
      await connect({ ...at('MUTUAL'), ssl: { ca: broker.ca, cert: broker.client.cert, key, passphrase: WRONG } });
    });

    // Under TLS 1.3 the client thinks the handshake done before the broker has judged its certificate.
    // A reset may then overtake the broker's alert, so these may start more than once.
    test.each(['TLSv1.2', 'TLSv1.3'] as const)(
      'stops at a missing or untrusted client certificate, up to %s',
      async (maxVersion) => {
        for (const client of [{}, await selfSigned('reader')]) {
          const error = await rejection(connect({ ...at('MUTUAL'), ssl: { ca: broker.ca, maxVersion, ...client } }));
          expect(error).toMatchObject(final('KAFKA_TLS_FAILED', /client certificate.*\{ cert, key \}/s));
        }
      },
    );

    test('points to ssl and sasl at a port that expects something else', async () => {
      for (const error of await Promise.all([at('SASL'), at('TLS'), { ...at('PLAINTEXT'), ssl: true }].map(refusal))) {
        expect(error).toMatchObject({ code: 'KAFKA_UNREACHABLE', fix: expect.stringContaining('ssl or sasl') });
      }
    });
  });

  test('a corrected copy of the sasl option logs in with the new password', async () => {
    const sasl = login('plain', WRONG);
    await rejection(CONNECTORS.kafkaSource!({ ...at('SASL'), sasl }));
    await CONNECTORS.kafkaSource!({ ...at('SASL'), sasl: { ...sasl, ...login('plain') } });
  });
}
