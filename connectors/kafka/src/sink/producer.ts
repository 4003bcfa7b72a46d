import { MillraceError } from '@millrace/core';
import { innermost } from '../client/errors.js';
import {
  initProducerRequest,
  parseInitProducer,
  TRANSACTION_REQUESTS,
  type ProducerEpoch,
} from '../protocol/transactions.js';
import { accepts } from './accepts.js';
import { CODE } from './codes.js';
import type { Link } from './link.js';
import { hasCode, idNotAllowed, noTransactions, refusal, WITHOUT_TRANSACTIONS } from './refusals.js';

/** One epoch of a transactional id. It is dropped after any failure, so that a delayed request can never count. */
export interface Producer extends ProducerEpoch {
  readonly coordinator: number;
  /** The number of the next record, by `keyOf` its partition. */
  readonly sequences: Map<string, number>;
}

/** The id's last transaction is still being ended, or its coordinator is loading or has moved. */
const NOT_READY = [
  CODE.CONCURRENT_TRANSACTIONS,
  CODE.COORDINATOR_LOAD_IN_PROGRESS,
  CODE.COORDINATOR_NOT_AVAILABLE,
  CODE.NOT_COORDINATOR,
];

/** Throws unless the cluster has transactions, and lets this user see the id. Disturbs nobody. */
export async function checkTransactions(link: Link, id: string): Promise<void> {
  for (const request of TRANSACTION_REQUESTS) {
    if (!(await accepts(link, request)))
      throw noTransactions(`it does not accept version ${request.apiVersion} of ${request.apiName}`);
  }
  await findCoordinator(link, id);
}

async function findCoordinator(link: Link, transactionalId: string): Promise<number> {
  const { errorCode, nodeId } = await link.patiently(NOT_READY, async () => {
    try {
      return { errorCode: 0, nodeId: await link.cluster.coordinatorOf('transaction', transactionalId) };
    } catch (error) {
      if (hasCode(error, 'KAFKA_NOT_ALLOWED')) throw idNotAllowed(transactionalId);
      const { code } = innermost(error) as { code?: unknown };
      if (!hasCode(error, 'KAFKA_REQUEST_FAILED') || typeof code !== 'number') throw error;
      return { errorCode: code, nodeId: -1 };
    }
  });
  if (errorCode === CODE.NONE) return nodeId;
  if (errorCode !== CODE.COORDINATOR_NOT_AVAILABLE) {
    throw refusal(errorCode, `find the coordinator of '${transactionalId}'`, { transactionalId });
  }
  throw new MillraceError(
    'KAFKA_COORDINATOR_UNAVAILABLE',
    `Kafka has no coordinator for the transactional id '${transactionalId}'.`,
    {
      fix:
        'If no broker is down, the cluster may have fewer brokers than its transaction.state.log.replication.factor (3 by ' +
        `default). Lower that and transaction.state.log.min.isr, or ${WITHOUT_TRANSACTIONS}.`,
      retryable: true,
    },
  );
}

/** Fences whoever has the id, and resolves once their transaction has ended. `check` runs before each try at that. */
export async function takeOver(
  link: Link,
  transactionalId: string,
  timeout: number,
  check: () => Promise<void>,
): Promise<Producer> {
  const doing = `take the transactional id '${transactionalId}'`;
  const { errorCode, ...producer } = await link.patiently(NOT_READY, async () => {
    const coordinator = await findCoordinator(link, transactionalId);
    await check();
    const answer = await link.ask(coordinator, doing, initProducerRequest(transactionalId, timeout), parseInitProducer);
    return { ...answer, coordinator };
  });
  if (errorCode === CODE.INVALID_TRANSACTION_TIMEOUT) {
    const what = `kafkaSink cannot use the option 'transactionTimeout': Kafka does not allow ${timeout} ms.`;
    const fix = "Lower it, or raise the brokers' transaction.max.timeout.ms (15 minutes by default).";
    throw new MillraceError('OPTION_INVALID', what, { fix });
  }
  if (errorCode !== CODE.NONE) throw link.cluster.doubting(refusal(errorCode, doing, { transactionalId }));
  return { ...producer, transactionalId, sequences: new Map() };
}
