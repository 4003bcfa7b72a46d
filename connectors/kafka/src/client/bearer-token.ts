import { MillraceError } from '@millrace/core';
import type { AuthenticationProviderArgs, Authenticator, SASLOptions } from 'kafkajs';
import { fieldOf } from '../option-rules.js';

const TOKEN_SECONDS = 5;
const LENGTH_BYTES = 4;

/**
 * A copy of the option for kafkajs, which would store its authenticator in the user's object. Its OAUTHBEARER is
 * replaced: that waits for ever for a token, passes the provider's error on, and takes a refusal for a success.
 */
export function saslForKafkajs(sasl: SASLOptions): SASLOptions {
  if (!('oauthBearerProvider' in sasl) || sasl.mechanism.toLowerCase() !== 'oauthbearer') return { ...sasl };
  const authenticationProvider = ({ host, port, saslAuthenticate }: AuthenticationProviderArgs): Authenticator => ({
    async authenticate() {
      const message = firstMessage(await tokenFrom(sasl.oauthBearerProvider), fieldOf(sasl, 'authorizationIdentity'));
      const reply = await saslAuthenticate({
        request: { encode: () => message },
        response: { decode: (bytes) => bytes.subarray(LENGTH_BYTES), parse: (bytes) => bytes },
      });
      // RFC 7628: an empty reply is a success, and any other is JSON that describes the failure.
      if (!Buffer.isBuffer(reply) || reply.length === 0) return;
      const status = /"status"\s*:\s*"(\w{1,40})"/.exec(reply.toString())?.[1] ?? 'no reason given';
      throw new MillraceError('KAFKA_AUTH_FAILED', `Kafka at ${host}:${port} refused the token (${status}).`, {
        fix: "Check that oauthBearerProvider gives a token that has not expired, for the broker's issuer, audience and scope.",
      });
    },
  });
  return Object.assign({ authenticationProvider }, sasl);
}

async function tokenFrom(provider: () => Promise<unknown>): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(unavailable(`gave no token in ${TOKEN_SECONDS} s`)), TOKEN_SECONDS * 1000);
  });
  // An HTTP client's error holds its request, and so the client's secret.
  const asked = Promise.resolve()
    .then(provider)
    .catch(() => Promise.reject(unavailable('threw (its error may hold secrets, so log it there)')));
  return Promise.race([asked, late]).finally(() => clearTimeout(timer));
}

function unavailable(what: string): MillraceError {
  return new MillraceError('KAFKA_TOKEN_UNAVAILABLE', `The oauthBearerProvider of the sasl option ${what}.`, {
    fix: 'Check the service that issues the tokens.',
    retryable: true,
  });
}

function firstMessage(token: unknown, identity: unknown): Buffer {
  const value = fieldOf(token, 'value');
  if (typeof value !== 'string' || !/^[\w.~+/-]+=*$/.test(value)) {
    throw new MillraceError('KAFKA_AUTH_FAILED', 'The oauthBearerProvider of the sasl option gave no usable token.', {
      fix: "Let it resolve to { value }, where value is the token alone, without 'Bearer'.",
    });
  }
  const extensions = Object.entries(fieldOf(token, 'extensions') ?? {}).map(
    ([name, text]) => `${name}=${String(text)}`,
  );
  const header =
    typeof identity === 'string' ? `n,a=${identity.replaceAll('=', '=3D').replaceAll(',', '=2C')},` : 'n,,';
  const text = Buffer.from([header, `auth=Bearer ${value}`, ...extensions, '', ''].join('\x01'));
  const length = Buffer.alloc(LENGTH_BYTES);
  length.writeInt32BE(text.length);
  return Buffer.concat([length, text]);
}
