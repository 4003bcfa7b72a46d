import { onTestFinished, vi } from 'vitest';
import { MillraceError } from '@millrace/core';
import { Cluster } from '../../../connectors/kafka/src/client/cluster.js';

/** The error of a connection that is lost. */
export const outage = () => new MillraceError('KAFKA_UNREACHABLE', 'The test cut the connection.', { retryable: true });

/**
 * Passes each request of every connection to `around`, which may fail, hold or repeat it. `doing` is the request's
 * description, and `send` sends it to the real broker.
 */
export function intercept(around: (doing: string, send: () => Promise<unknown>) => Promise<unknown>) {
  const original = Cluster.prototype.withBroker;
  const spy = vi.spyOn(Cluster.prototype, 'withBroker').mockImplementation(function (this: Cluster, node, doing, act) {
    return around(doing, () => original.call(this, node, doing, act));
  });
  onTestFinished(() => spy.mockRestore());
  return spy;
}
