import { DRIVER } from '../contracts/exchange.js';
import type { Preparation } from './assignment.js';
import { ANSWERS, ORDERS, toFailure, type Answer, type Order, type Request, type Verdict } from './orders.js';
import type { Worker } from './worker.js';

export interface ServeHooks {
  /** Called each time the worker has connected and loaded its state. */
  readonly onPrepared?: (preparation: Preparation) => void;
  /** Called each time the worker has done its share of a batch. */
  readonly onWorked?: () => void;
  /** Asked at each outage. If it says so, the driver is told that the failure is final. */
  readonly givesUp?: () => boolean;
}

/** The life of a worker that does not drive. Resolves when the driver dismisses it, and has then closed the worker. */
export async function serve(worker: Worker, signal: AbortSignal, hooks: ServeHooks = {}): Promise<Verdict> {
  let task = new AbortController();
  let running = Promise.resolve();
  const interrupt = (): Promise<void> => {
    task.abort();
    return running;
  };
  try {
    for (;;) {
      const order = (await worker.exchange.receive(DRIVER, ORDERS, signal)).header as Order;
      await interrupt();
      if (order.type === 'dismiss') {
        if (order.totals !== undefined) worker.restoreTotals(order.totals);
        return order.verdict;
      }
      task = new AbortController();
      running = answer(worker, order, task.signal, hooks);
    }
  } finally {
    await interrupt();
    await worker.close();
  }
}

async function answer(
  worker: Worker,
  request: Request & { id: number },
  signal: AbortSignal,
  hooks: ServeHooks,
): Promise<void> {
  const { id } = request;
  let header: Answer;
  try {
    header = { id, result: await carryOut(worker, request, signal) };
    if (request.type === 'prepare') hooks.onPrepared?.(request.preparation);
    if (request.type === 'run') hooks.onWorked?.();
  } catch (error) {
    if (signal.aborted) return;
    const failure = toFailure(error);
    header = { id, failure: { ...failure, retryable: failure.retryable && hooks.givesUp?.() !== true } };
  }
  // Waiting for room in the link would hold up the next order.
  void worker.exchange.send(DRIVER, ANSWERS, { header });
}

function carryOut(worker: Worker, request: Request, signal: AbortSignal): Promise<unknown> {
  switch (request.type) {
    case 'look':
      return worker.sees(request.key, signal);
    case 'prepare':
      return worker.prepare(request.preparation, signal);
    case 'run':
      return worker.run(request.assignment, signal);
    case 'disconnect':
      return worker.disconnect();
  }
}
