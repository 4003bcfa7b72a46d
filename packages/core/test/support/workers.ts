import { seededRandom } from '../../../../test-support/scratch.js';
import { linkedExchange } from '../../src/rdd/linked-exchange.js';
import { soloExchange } from '../../src/rdd/mailbox.js';
import { Driver } from '../../src/scheduler/driver.js';
import { serve } from '../../src/scheduler/serve.js';
import { Worker } from '../../src/scheduler/worker.js';
import { range } from './connectors.js';
import { testContext } from './contexts.js';

/** Links that take each frame away from its sender and delay it unevenly, so that only one pair's frames keep their order. */
function unevenLinks(workers: number) {
  const random = seededRandom(workers);
  const listeners: any[] = [];
  return range(workers).map((worker) => {
    const lastSent = range(workers).map(() => Promise.resolve());
    return {
      worker,
      workers,
      listen: (deliver) => (listeners[worker] = deliver),
      send(to: number, frame: Uint8Array) {
        const moved = structuredClone(frame, { transfer: [frame.buffer as ArrayBuffer] });
        const before = lastSent[to];
        lastSent[to] = before.then(async () => {
          while (random() < 0.4) await new Promise(setImmediate);
          listeners[to](worker, moved);
        });
        return before;
      },
    };
  });
}

/** Runs the engine in this thread as several workers that share nothing but links. */
export async function runOn(workers: number, options, build) {
  const [first, ...others] = unevenLinks(workers).map((link) => {
    const ssc = testContext({ maxRecordsPerBatch: 100, ...options });
    build(ssc, link.worker);
    const { graph, settings } = ssc;
    const budget = settings.spillAfterBytes;
    return { graph, settings, exchange: workers === 1 ? soloExchange(budget) : linkedExchange(link, budget) };
  });
  const serving = others.map(({ graph, settings, exchange }) =>
    serve(new Worker(graph, settings, exchange), new AbortController().signal),
  );
  await new Driver(first.graph, first.settings, first.exchange)
    .run({ untilCaughtUp: true, onStarted() {} })
    .finally(() => Promise.all(serving));
}
