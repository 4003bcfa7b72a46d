import type { TopicPartition } from '../record.js';
import { byTopic, readByTopic } from './produce.js';
import { int16, int32, int64, int8, Reader, string, type Request } from './wire.js';

// Version 1 of each is accepted by Kafka 2.0 to 4.4.
const INIT_PRODUCER_ID = { apiKey: 22, apiVersion: 1, apiName: 'InitProducerId' };
const ADD_PARTITIONS = { apiKey: 24, apiVersion: 1, apiName: 'AddPartitionsToTxn' };
const END_TRANSACTION = { apiKey: 26, apiVersion: 1, apiName: 'EndTxn' };

/** What a cluster must accept to have transactions. */
export const TRANSACTION_REQUESTS = [INIT_PRODUCER_ID, ADD_PARTITIONS, END_TRANSACTION];

const OPERATION_NOT_ATTEMPTED = 55;

/** The right to write under a transactional id, until someone asks for it again. */
export interface ProducerEpoch {
  readonly transactionalId: string;
  readonly producerId: bigint;
  readonly epoch: number;
}

function identify({ transactionalId, producerId, epoch }: ProducerEpoch): Buffer[] {
  return [string(transactionalId), int64(producerId), int16(epoch)];
}

function afterThrottleTime(reply: Buffer): Reader {
  const reader = new Reader(reply);
  reader.int32();
  return reader;
}

/** Takes a new epoch. It succeeds only once the id's last transaction has ended in every partition. */
export function initProducerRequest(transactionalId: string, timeoutMs: number): Request {
  return { ...INIT_PRODUCER_ID, body: Buffer.concat([string(transactionalId), int32(timeoutMs)]) };
}

/** The id and the epoch mean nothing unless the code is 0. */
export function parseInitProducer(reply: Buffer): { errorCode: number; producerId: bigint; epoch: number } {
  const reader = afterThrottleTime(reply);
  return { errorCode: reader.int16(), producerId: reader.int64(), epoch: reader.int16() };
}

/** The first of these begins a transaction. */
export function addPartitionsRequest(producer: ProducerEpoch, places: readonly TopicPartition[]): Request {
  return { ...ADD_PARTITIONS, body: Buffer.concat([...identify(producer), ...byTopic(places, () => [])]) };
}

/** All are added or none. Gives the error that stopped the rest, and its topic. */
export function parseAddPartitions(reply: Buffer): { errorCode: number; topic?: string } {
  const reader = afterThrottleTime(reply);
  const failures = readByTopic(reader, ({ topic }) => ({ topic, errorCode: reader.int16() })).filter(
    ({ errorCode }) => errorCode !== 0,
  );
  return failures.find(({ errorCode }) => errorCode !== OPERATION_NOT_ATTEMPTED) ?? failures[0] ?? { errorCode: 0 };
}

/** It is answered once the decision is durable, which is before consumers see it. */
export function endTransactionRequest(producer: ProducerEpoch, outcome: 'commit' | 'abort'): Request {
  return { ...END_TRANSACTION, body: Buffer.concat([...identify(producer), int8(outcome === 'commit' ? 1 : 0)]) };
}

/** Its reply has only a code. */
export function parseEndTransaction(reply: Buffer): { errorCode: number } {
  return { errorCode: afterThrottleTime(reply).int16() };
}
