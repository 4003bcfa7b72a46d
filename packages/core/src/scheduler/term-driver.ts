import { isFenced, messageOf, MillraceError } from '../contracts/errors.js';
import type { Exchange } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { onAbort } from './abort.js';
import { Driver } from './driver.js';
import type { Settings } from './settings.js';
import { UnfitWorker } from './worker-failures.js';

/** How long a change of members waits for the running batch, which is otherwise run again. */
const HAND_OVER_SECONDS = 30;
/** A driver that has been replaced may fence its successor once. This many in a minute is a rival cluster. */
const MOST_FENCINGS = 5;

export const TERM_OVER = new MillraceError('STOPPED', "The cluster's members have changed.");

/** One term, as the member that takes part in it sees it. */
export interface Part {
  readonly exchange: Exchange;
  /** Aborts with a halt, when the term is broken, and when it has ended. */
  readonly over: AbortSignal;
  /** Aborts with a stop or a halt. */
  readonly leaving: AbortSignal;
  /** Aborts when the cluster wants a new term. */
  readonly ending: AbortSignal;
  readonly untilCaughtUp: boolean;
  /** Whether the member has been ready in an earlier term. */
  readonly patient: boolean;
  readonly onReady: (serials: readonly number[]) => void;
}

/** Drives a member's terms, each with a new driver, and tells the failures that end a term from those that end the member. */
export class TermDriver {
  private fencings: number[] = [];

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
  ) {}

  /** Gives whether the pipeline has finished. */
  async drive(part: Part): Promise<boolean> {
    const { exchange, untilCaughtUp, patient, onReady } = part;
    const driver = new Driver(this.graph, this.settings, exchange);
    this.endWith(part, driver);
    try {
      await driver.run({ untilCaughtUp, patient, onStarted: () => onReady(driver.serials!) });
    } catch (error) {
      const warning = this.excuse(error, driver.mayBeReplaced && !part.leaving.aborted);
      if (warning === undefined) throw error;
      this.settings.logger.warn({ code: (error as MillraceError).code }, warning);
    }
    return driver.finished;
  }

  private endWith({ over, leaving, ending }: Part, driver: Driver): void {
    let deadline: NodeJS.Timeout | undefined;
    const giveUp = (): void => {
      const what = `The running batch did not commit within ${HAND_OVER_SECONDS} s of a change of members`;
      this.settings.logger.warn({}, `${what}, so the new members run it again.`);
      driver.halt(TERM_OVER);
    };
    const handOver = (): void => {
      if (over.aborted) return;
      driver.handOver();
      if (!leaving.aborted) deadline ??= setTimeout(giveUp, HAND_OVER_SECONDS * 1000);
    };
    onAbort(over, () => {
      clearTimeout(deadline);
      driver.halt(over.reason as MillraceError);
    });
    onAbort(leaving, () => driver.stop());
    onAbort(ending, handOver);
    driver.team.onLeaving(over, handOver);
  }

  /** Why the member goes on after this failure, if it does. One that is real comes back in the next term. */
  private excuse(error: unknown, mayBeReplaced: boolean): string | undefined {
    if (error === TERM_OVER) return undefined;
    if (isFenced(error))
      return this.outlivesFencing() ? `Another process has claimed the checkpoint, ${ASKS}` : undefined;
    if (mayBeReplaced) return `${messageOf(error)} Another member may have taken over, ${ASKS}`;
    if (error instanceof UnfitWorker) return `Worker ${error.worker} is turned away. ${error.code}: ${error.what}`;
    return undefined;
  }

  private outlivesFencing(): boolean {
    const now = this.settings.clock.now();
    this.fencings = [...this.fencings.filter((time) => now - time < 60_000), now];
    return this.fencings.length < MOST_FENCINGS;
  }
}

const ASKS = 'so this member asks the cluster who drives.';
