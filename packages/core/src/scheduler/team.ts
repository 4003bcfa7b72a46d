import { isOutage, type MillraceError } from '../contracts/errors.js';
import { unlessAborted, withChildController } from './abort.js';
import type { Assignment, Preparation, Report } from './assignment.js';
import { ANSWERS, LEAVING, ORDERS, type Answer, type Order, type Request, type Verdict } from './orders.js';
import type { Totals } from './shared-variables.js';
import { failureOfWorker } from './worker-failures.js';
import type { Worker } from './worker.js';

/** The workers, as the driver sees them. It runs its own share by a plain call, so its errors keep their causes. */
export class Team {
  private readonly others: number[];
  private requests = 0;
  private pending: AbortController | undefined;

  /** `halted` aborts when the pipeline is stopped at once. */
  constructor(
    readonly local: Worker,
    private readonly halted: AbortSignal,
  ) {
    this.others = Array.from({ length: local.exchange.workers - 1 }, (_, index) => index + 1);
  }

  /** Says that a worker has died and another has its number. Whatever the team is doing fails with `failure`. */
  lose(failure: MillraceError): void {
    this.pending?.abort(failure);
  }

  /** Whether each worker, this one first, finds the key in its checkpoint. */
  look(key: string, signal: AbortSignal): Promise<boolean[]> {
    return this.ask({ type: 'look', key }, signal, (own) => this.local.sees(key, own));
  }

  async prepare(preparation: Preparation, signal: AbortSignal): Promise<void> {
    await this.ask({ type: 'prepare', preparation }, signal, (own) => this.local.prepare(preparation, own));
  }

  run(assignment: Assignment, signal: AbortSignal): Promise<Report[]> {
    const request = { type: 'run', assignment: withoutPositions(assignment) } as const;
    return this.ask(request, signal, (own) => this.local.run(assignment, own));
  }

  /** Resolves once no worker is doing anything or has a connection, so that a late close cannot disturb a new one. */
  async disconnect(): Promise<void> {
    for (;;) {
      try {
        return void (await this.ask({ type: 'disconnect' }, this.halted, () => this.local.disconnect()));
      } catch (error) {
        if (!isOutage(error) || this.halted.aborted) throw error;
      }
    }
  }

  /** Calls `listener` when a worker asks to leave. */
  onLeaving(signal: AbortSignal, listener: () => void): void {
    const { exchange } = this.local;
    for (const worker of this.others) exchange.receive(worker, LEAVING, signal).then(listener, () => undefined);
  }

  async dismiss(verdictFor: (worker: number) => Verdict, totals?: Totals): Promise<void> {
    for (const worker of this.others) void this.order(worker, { type: 'dismiss', verdict: verdictFor(worker), totals });
    await this.local.close();
  }

  /** Gives each worker's result. Rejects with the first failure, once this worker's own part has ended. */
  private ask<Result>(
    request: Request,
    signal: AbortSignal,
    ownPart: (signal: AbortSignal) => Promise<Result>,
  ): Promise<Result[]> {
    const order = { ...request, id: ++this.requests };
    return withChildController(signal, async (all) => {
      this.pending = all;
      if (this.others.length > 0) {
        await unlessAborted(Promise.all(this.others.map((worker) => this.order(worker, order))), all.signal);
      }
      return this.gather(
        all,
        ownPart,
        this.others.map((worker) => this.resultOf(worker, order, all.signal) as Promise<Result>),
      );
    });
  }

  private async gather<Result>(
    all: AbortController,
    ownPart: (signal: AbortSignal) => Promise<Result>,
    others: readonly Promise<Result>[],
  ): Promise<Result[]> {
    const own = ownPart(all.signal);
    try {
      return await Promise.all([own, ...others]);
    } catch (error) {
      all.abort(error);
      await own.catch(() => undefined);
      throw error;
    }
  }

  private order(worker: number, order: Order): Promise<void> {
    return this.local.exchange.send(worker, ORDERS, { header: order });
  }

  private async resultOf(
    worker: number,
    { id, type }: Request & { id: number },
    signal: AbortSignal,
  ): Promise<unknown> {
    for (;;) {
      const answer = (await this.local.exchange.receive(worker, ANSWERS, signal)).header as Answer;
      if (answer.id !== id) continue;
      if (answer.failure === undefined) return answer.result;
      throw failureOfWorker(worker, type, answer.failure);
    }
  }
}

/** Only the driver needs them, and they can be far larger than the rest. */
function withoutPositions(assignment: Assignment): Assignment {
  const { plan } = assignment;
  const sources = Object.entries(plan.sources).map(([key, { splits }]) => [key, { splits, position: null }] as const);
  return { ...assignment, plan: { ...plan, sources: Object.fromEntries(sources) } };
}
