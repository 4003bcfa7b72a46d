import { createRequire } from 'node:module';
import kafkajs, { type ISocketFactory } from 'kafkajs';
import type { ClusterOptions } from './options.js';
import type { Request } from '../protocol/wire.js';

// Everything that rests on the private parts of kafkajs 2.2.4 is in this file, and is why that version is pinned.

const require = createRequire(import.meta.url);
const Encoder = require('kafkajs/src/protocol/encoder.js') as new () => { writeBuffer(bytes: Buffer): unknown };

/** The error that kafkajs makes of one of Kafka's error codes. */
export const { createErrorFromCode } = require('kafkajs/src/protocol/error.js') as {
  createErrorFromCode: (code: number) => Error;
};

interface Connection {
  requestQueue: { pending: unknown[]; scheduleCheckPendingRequests(): void };
  send(exchange: { request: object; response: object }): Promise<Buffer>;
}

interface ConnectionPool {
  pool: Connection[];
  getConnection(index?: number): Promise<Connection>;
  getConnectionByRequest(exchange: { request: { apiKey: number } }): Promise<Connection>;
}

export interface Broker {
  connectionPool: ConnectionPool;
  versions: Record<number, { minVersion: number; maxVersion: number } | undefined>;
  metadata(topics: string[]): Promise<unknown>;
  findGroupCoordinator(request: {
    groupId: string;
    coordinatorType: number;
  }): Promise<{ coordinator: { nodeId: number } }>;
  listOffsets(request: {
    isolationLevel: number;
    topics: { topic: string; partitions: { partition: number; timestamp: number }[] }[];
  }): Promise<{ responses: { topic: string; partitions: { partition: number; offset: string }[] }[] }>;
}

export interface BrokerPool {
  connectionPoolBuilder: { build(destination?: object): Promise<ConnectionPool> };
  /** Set by `refreshMetadata`. */
  metadata: { topicMetadata: { topic: string; partitionMetadata: { partitionId: number; leader: number }[] }[] };
  refreshMetadata(topics: string[]): Promise<void>;
  /** Connects to the seed if no other broker is known. */
  findConnectedBroker(): Promise<Broker>;
  findBroker(node: { nodeId: number }): Promise<Broker>;
  disconnect(): Promise<void>;
}

/** A pool that is not yet connected, never retries and never creates a topic. */
export function createBrokerPool(
  { ssl, sasl, clientId = 'millrace' }: ClusterOptions,
  seed: string,
  socketFactory: ISocketFactory,
): BrokerPool {
  const kafka = new kafkajs.Kafka({
    brokers: [seed],
    ssl,
    // kafkajs would store the credentials' authenticator in the user's object, and so in every later copy of it.
    sasl: sasl && { ...sasl },
    clientId,
    socketFactory,
    connectionTimeout: 5000,
    retry: { retries: 0 },
    logLevel: kafkajs.logLevel.NOTHING,
    logCreator: () => () => undefined,
  });
  // An assigner is handed the live cluster as soon as the consumer is made. The consumer never connects or joins.
  let pool!: BrokerPool;
  const capture = ({ cluster }: { cluster: unknown }): never =>
    (pool = (cluster as { brokerPool: BrokerPool }).brokerPool) as never;
  kafka.consumer({ groupId: 'never-joined', allowAutoTopicCreation: false, partitionAssigners: [capture] });
  const builder = pool.connectionPoolBuilder;
  const build = builder.build.bind(builder);
  builder.build = async (destination) => repair(await build(destination));
  return pool;
}

function repair(pool: ConnectionPool): ConnectionPool {
  // An idle connection would re-arm a negative timer hundreds of times a second.
  for (const { requestQueue } of pool.pool) {
    const schedule = requestQueue.scheduleCheckPendingRequests.bind(requestQueue);
    requestQueue.scheduleCheckPendingRequests = () => {
      if (requestQueue.pending.length > 0) schedule();
    };
  }
  // Two requests that find a connection closed would each open a socket for it, and mix their replies.
  const connect = pool.getConnection.bind(pool);
  let previous: Promise<unknown> = Promise.resolve();
  pool.getConnection = (index) => {
    const connection = previous.then(() => connect(index));
    previous = connection.catch(() => undefined);
    return connection;
  };
  return pool;
}

/** Sends any request, and gives the reply's bytes. */
export async function sendRaw({ connectionPool }: Broker, { body, ...api }: Request): Promise<Buffer> {
  const request = { ...api, encode: () => new Encoder().writeBuffer(body) };
  const unchanged = (reply: Buffer): Buffer => reply;
  const connection = await connectionPool.getConnectionByRequest({ request });
  return connection.send({ request, response: { decode: unchanged, parse: unchanged } });
}
