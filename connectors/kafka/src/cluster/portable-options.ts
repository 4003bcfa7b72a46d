import type { PeerCertificate } from 'node:tls';
import { MillraceError } from '@millrace/core';
import type { AuthenticationProviderArgs, Mechanism, SASLOptions } from 'kafkajs';
import type { ClusterOptions } from '../client/options.js';
import { LATE_IDENTITY_CHECK } from '../client/sockets.js';
import { fieldOf } from '../option-rules.js';
import type { Calls } from './calls.js';
import type { EngineSide, KafkaSide, OptionFunctions } from './sides.js';

/** The functions that can be called from another thread, by the option that holds them. */
const CALLED_ACROSS = { ssl: ['checkServerIdentity'], sasl: ['oauthBearerProvider', 'authenticationProvider'] };
const QUIET = { info() {}, warn() {}, error() {}, debug() {}, setLogLevel() {}, namespace: () => QUIET };

/** The options with `true` in place of each function. */
export type PortableOptions = Omit<ClusterOptions, 'ssl' | 'sasl'> & Record<'ssl' | 'sasl', unknown>;

export function portable(options: ClusterOptions): PortableOptions {
  const marked = (option: 'ssl' | 'sasl'): unknown => {
    const given = options[option];
    if (typeof given !== 'object') return given;
    const functions = CALLED_ACROSS[option].filter((name) => typeof fieldOf(given, name) === 'function');
    return { ...given, ...Object.fromEntries(functions.map((name) => [name, true])) };
  };
  return { ...options, ssl: marked('ssl'), sasl: marked('sasl') };
}

/** Refuses what can neither be copied to another thread nor called from it. */
export function checkPortable(options: ClusterOptions): void {
  for (const option of ['ssl', 'sasl'] as const) {
    for (const [name, value] of Object.entries(portable(options)[option] ?? {})) {
      try {
        structuredClone(value);
      } catch {
        const what = `kafkaCluster cannot use '${option}.${name}', which cannot be passed to the thread that talks to Kafka.`;
        const functions = Object.values(CALLED_ACROSS).flat().join(', ');
        const fix = `Give plain values, such as ca, cert and key. The only functions that it takes are ${functions}.`;
        throw new MillraceError('OPTION_INVALID', what, { fix });
      }
    }
  }
}

/** On the engine's side. `step` is the thread's `loginStep`. */
export function functionsOf({ ssl, sasl }: ClusterOptions, step: KafkaSide['loginStep']): OptionFunctions {
  return {
    token: () => (fieldOf(sasl, 'oauthBearerProvider') as () => Promise<unknown>)(),
    checkIdentity: (host, certificate) =>
      (ssl as Required<Exclude<typeof ssl, boolean | undefined>>).checkServerIdentity(
        host,
        certificate as PeerCertificate,
      )?.message,
    async login(login, host, port) {
      const saslAuthenticate: AuthenticationProviderArgs['saslAuthenticate'] = async ({ request, response }) => {
        const reply = Buffer.from(await step(login, await request.encode()));
        return response?.parse(await response.decode(reply));
      };
      try {
        await (sasl as unknown as Mechanism)
          .authenticationProvider({ host, port, logger: QUIET, saslAuthenticate })
          .authenticate();
      } catch (error) {
        if (error instanceof MillraceError) throw error;
        const what =
          'The authenticationProvider of the sasl option threw (its error may hold secrets, so log it there).';
        throw new MillraceError('KAFKA_AUTH_FAILED', what, { fix: 'Check the provider and its credentials.' });
      }
    },
  };
}

/** In the thread: the options again, with functions that call the real ones. */
export function restored(
  given: PortableOptions,
  engine: Calls<EngineSide>,
): { options: ClusterOptions; loginStep: KafkaSide['loginStep'] } {
  const logins = new Map<number, KafkaSide['loginStep']>();
  let count = 0;
  const authenticationProvider: Mechanism['authenticationProvider'] = ({ host, port, saslAuthenticate }) => ({
    async authenticate() {
      const login = ++count;
      // Kafka's own failure says more than what the provider makes of it.
      let failure: unknown;
      logins.set(login, async (_, bytes) => {
        const response = { decode: (reply: Buffer) => reply, parse: (reply: Buffer) => reply };
        const asked = saslAuthenticate({ request: { encode: () => Buffer.from(bytes) }, response });
        asked.catch((error: unknown) => (failure = error));
        return (await asked) as Buffer;
      });
      await engine
        .ask('login', login, host, port)
        .catch((error: unknown) => Promise.reject((failure ?? error) as Error))
        .finally(() => logins.delete(login));
    },
  });
  const oauthBearerProvider = (): Promise<unknown> => engine.ask('token');
  const sasl = given.sasl && {
    ...given.sasl,
    ...(fieldOf(given.sasl, 'oauthBearerProvider') === true && { oauthBearerProvider }),
    ...(fieldOf(given.sasl, 'authenticationProvider') === true && { authenticationProvider }),
  };
  const checkIdentity = (host: string, certificate: object): Promise<unknown> =>
    engine.ask('checkIdentity', host, certificate);
  const ssl =
    fieldOf(given.ssl, 'checkServerIdentity') === true
      ? { ...(given.ssl as object), checkServerIdentity: () => undefined, [LATE_IDENTITY_CHECK]: checkIdentity }
      : given.ssl;
  return {
    options: { ...given, ssl: ssl as ClusterOptions['ssl'], sasl: sasl as SASLOptions | undefined },
    loginStep: (login, request) => logins.get(login)!(login, request),
  };
}
