import { MillraceError } from '@millrace/core';
import { FETCH } from '../protocol/fetch.js';
import type { Metadata } from '../protocol/metadata.js';
import { translate } from './errors.js';
import { createBrokerPool, setBrokers, type Broker, type BrokerPool } from './kafkajs-internals.js';
import type { ClusterOptions } from './options.js';
import { distrust, firstToAnswer } from './seeds.js';
import { Sockets } from './sockets.js';

const GREETING_SECONDS = 10;

/** Connections to one cluster's brokers. They are cut when the signal aborts. */
export class Brokers {
  /** As of the last `learn`. */
  ids: readonly number[] = [];
  private readonly sockets = new Sockets();
  private readonly pool: BrokerPool;
  private readonly cut = (): void => this.sockets.close();

  private constructor(
    private readonly options: ClusterOptions,
    private readonly seed: string,
    private readonly signal: AbortSignal,
  ) {
    this.pool = createBrokerPool(options, seed, this.sockets.factory);
    signal.addEventListener('abort', this.cut, { once: true });
  }

  /** Tries each seed once. */
  static connect(options: ClusterOptions, signal: AbortSignal): Promise<Brokers> {
    const greet = async (seed: string, lost: AbortSignal): Promise<Brokers> => {
      signal.throwIfAborted();
      const brokers = new Brokers(options, seed, signal);
      lost.addEventListener('abort', brokers.cut);
      try {
        await brokers.greet();
        return brokers;
      } catch (error) {
        await brokers.close();
        throw error;
      }
    };
    return firstToAnswer(options.brokers, signal, greet, (late) => void late.close());
  }

  async close(): Promise<void> {
    this.signal.removeEventListener('abort', this.cut);
    this.sockets.close();
    await this.pool.disconnect();
  }

  async learn(addresses: Metadata['brokers']): Promise<void> {
    this.ids = addresses.map(({ nodeId }) => nodeId);
    await setBrokers(this.pool, addresses);
  }

  /** Connects if need be. It throws as kafkajs does. */
  find(nodeId: number | 'any'): Promise<Broker> {
    return nodeId === 'any' ? this.pool.findConnectedBroker() : this.pool.findBroker({ nodeId });
  }

  /** Says what a failure on these connections means. */
  explain(error: unknown, doing: string): MillraceError {
    return translate(error, doing, this.options.brokers, this.sockets.failures);
  }

  /** Has the next connection ask another seed first. */
  distrustSeed(): void {
    distrust(this.options.brokers, this.seed);
  }

  private async greet(): Promise<void> {
    const giveUp = (): void => this.sockets.close(`no answer in ${GREETING_SECONDS} s`);
    const deadline = setTimeout(giveUp, GREETING_SECONDS * 1000);
    try {
      if (supports(await this.find('any'), FETCH)) return;
    } catch (error) {
      throw translate(error, 'connect', [this.seed], this.sockets.failures);
    } finally {
      clearTimeout(deadline);
    }
    const what = `Kafka at ${this.seed} does not accept version ${FETCH.apiVersion} of Fetch.`;
    throw new MillraceError('KAFKA_VERSION_UNSUPPORTED', what, { fix: 'Use Kafka 2.3 or later.' });
  }
}

export function supports(
  { versions }: Broker,
  { apiKey, apiVersion }: { apiKey: number; apiVersion: number },
): boolean {
  const range = versions[apiKey];
  return range !== undefined && range.minVersion <= apiVersion && apiVersion <= range.maxVersion;
}
