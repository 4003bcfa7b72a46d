import { seededRandom } from '../../../../test-support/scratch.js';
import { Mailbox } from '../../src/rdd/mailbox.js';
import { Driver } from '../../src/scheduler/driver.js';
import { serve } from '../../src/scheduler/serve.js';
import { Worker } from '../../src/scheduler/worker.js';
import { range } from './connectors.js';
import { testContext } from './contexts.js';

/** Runs the engine as several workers that share nothing but an exchange, which copies messages and delays them unevenly. */
export async function runOn(workers: number, options, build) {
  const random = seededRandom(workers);
  const mailboxes = range(workers).map(() => new Mailbox());
  const exchange = (worker: number) => ({
    worker,
    workers,
    async send(to, channel, { header, body }) {
      while (random() < 0.4) await new Promise(setImmediate);
      mailboxes[to].deliver(worker, channel, {
        header: JSON.parse(JSON.stringify(header)),
        body: body && Uint8Array.from(body),
      });
    },
    receive: (from, channel, signal) => mailboxes[worker].receive(from, channel, signal),
    discard: (isStale) => mailboxes[worker].discard(isStale),
  });
  const [first, ...others] = range(workers).map((worker) => {
    const ssc = testContext({ maxRecordsPerBatch: 100, ...options });
    build(ssc, worker);
    return ssc;
  });
  const serving = others.map(({ graph, settings }, n) =>
    serve(new Worker(graph, settings, exchange(n + 1)), new AbortController().signal),
  );
  await new Driver(first.graph, first.settings, exchange(0))
    .run({ untilCaughtUp: true, onStarted() {} })
    .finally(() => Promise.all(serving));
}
