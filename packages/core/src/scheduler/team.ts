import { messageOf, MillraceError } from '../contracts/errors.js';
import { DRIVER } from '../contracts/exchange.js';
import { withChildController } from './abort.js';
import type { Assignment, Report } from './assignment.js';
import type { Worker } from './worker.js';

// Both ends of what the driver and the other workers say to each other.

const ORDERS = 'orders';

type Order = { type: 'run'; assignment: Assignment } | { type: 'disconnect' } | { type: 'dismiss' };
type Answer = { report: Report } | { failure: Pick<MillraceError, 'code' | 'what' | 'fix' | 'retryable'> };

/** The workers, as the driver sees them. It runs its own share by a plain call, so its errors keep their causes. */
export class Team {
  private readonly others: number[];

  constructor(readonly local: Worker) {
    this.others = Array.from({ length: local.exchange.workers - 1 }, (_, index) => index + 1);
  }

  /** Rejects with the first failure of any worker. */
  run(assignment: Assignment, signal: AbortSignal): Promise<Report[]> {
    return withChildController(signal, async (attempt) => {
      await this.order({ type: 'run', assignment });
      const own = this.local.run(assignment, attempt.signal);
      try {
        return await Promise.all([
          own,
          ...this.others.map((worker) => this.reportOf(worker, assignment, attempt.signal)),
        ]);
      } catch (error) {
        attempt.abort(error);
        await own.catch(() => undefined);
        throw error;
      }
    });
  }

  /** Ends whatever the workers are doing, and has them close their connections. */
  async disconnect(): Promise<void> {
    await Promise.all([this.order({ type: 'disconnect' }), this.local.disconnect()]);
  }

  async dismiss(): Promise<void> {
    await Promise.all([this.order({ type: 'dismiss' }), this.local.close()]);
  }

  private async order(order: Order): Promise<void> {
    await Promise.all(this.others.map((worker) => this.local.exchange.send(worker, ORDERS, { header: order })));
  }

  private async reportOf(worker: number, { attempt }: Assignment, signal: AbortSignal): Promise<Report> {
    const answer = (await this.local.exchange.receive(worker, `${attempt}/report`, signal)).header as Answer;
    if ('report' in answer) return answer.report;
    const { code, what, ...details } = answer.failure;
    throw new MillraceError(code, what, details);
  }
}

/** The life of a worker that does not drive. Resolves when the driver dismisses it. */
export async function serve(worker: Worker, signal: AbortSignal): Promise<void> {
  let attempt = new AbortController();
  let running = Promise.resolve();
  const interrupt = async (): Promise<void> => {
    attempt.abort();
    await running;
    await worker.disconnect();
  };
  try {
    for (;;) {
      const order = (await worker.exchange.receive(DRIVER, ORDERS, signal)).header as Order;
      if (order.type === 'dismiss') return;
      if (order.type === 'disconnect') await interrupt();
      else {
        attempt = new AbortController();
        running = answer(worker, order.assignment, attempt.signal);
      }
    }
  } finally {
    await interrupt();
    await worker.close();
  }
}

async function answer(worker: Worker, assignment: Assignment, signal: AbortSignal): Promise<void> {
  let header: Answer;
  try {
    header = { report: await worker.run(assignment, signal) };
  } catch (error) {
    const { code, what, fix, retryable } =
      error instanceof MillraceError ? error : new MillraceError('INTERNAL', messageOf(error));
    header = { failure: { code, what, fix, retryable } };
  }
  await worker.exchange.send(DRIVER, `${assignment.attempt}/report`, { header });
}
