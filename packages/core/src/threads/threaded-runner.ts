import type { MillraceError } from '../contracts/errors.js';
import type { Graph } from '../dstream/graph.js';
import { STOPPED, type Runner, type RunOptions } from '../scheduler/runner.js';
import type { Settings } from '../scheduler/settings.js';
import { ThreadPool, type Launch, type PoolOwner } from './thread-pool.js';

/** Enough to close connections, which the engine waits 5 s for. */
const GRACE_MS = 6000;
const GRACE_AFTER_HALT_MS = 2000;

/** What the calling thread runs, and how the other threads are joined to it. */
export interface Lead extends Pick<PoolOwner, 'equip' | 'lost'> {
  readonly runner: Runner;
  /** Called once the threads have ended. */
  close?(): void;
}

/** Starts the threads before the calling thread's own runner, and ends them after it. They stop and fail as one. */
export class ThreadedRunner implements Runner {
  private readonly stopping = new AbortController();
  private pool: ThreadPool | undefined;
  private halted = false;
  private failure: MillraceError | undefined;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly launch: Launch,
    private readonly lead: Lead,
  ) {}

  get serials(): readonly number[] | undefined {
    return this.lead.runner.serials;
  }

  get mayPrecedeJournal(): boolean | undefined {
    return this.lead.runner.mayPrecedeJournal;
  }

  stop(): void {
    this.stopping.abort(STOPPED);
    this.pool?.tell('stop');
    this.lead.runner.stop();
  }

  halt(failure?: MillraceError): void {
    this.halted = true;
    this.failure ??= failure;
    this.stopping.abort(STOPPED);
    this.pool?.tell('halt');
    this.lead.runner.halt(failure);
  }

  async run(options: RunOptions): Promise<void> {
    const { graph, settings, launch, lead } = this;
    const pool = new ThreadPool(graph, settings, launch, options.untilCaughtUp, {
      ...lead,
      stop: () => this.stop(),
      halt: (failure) => this.halt(failure),
    });
    // A cluster also commits without a thread that keeps dying, so there each reports its own progress.
    if (settings.cluster === undefined) settings.events.add('batchCompleted', () => pool.noteProgress());
    warnOfIdleThreads(settings, launch.program.workers);
    try {
      await pool.start(this.stopping.signal);
      this.pool = pool;
      await lead.runner.run(options);
    } catch (error) {
      if (error !== STOPPED) throw error;
    } finally {
      this.pool?.tell('halt');
      await pool.close(this.halted ? GRACE_AFTER_HALT_MS : GRACE_MS);
      lead.close?.();
    }
    // A runner that was halted between batches ends without one.
    if (this.failure !== undefined) throw this.failure;
  }
}

function warnOfIdleThreads({ partitions, logger }: Settings, workers: number): void {
  if (workers <= partitions) return;
  logger.warn(
    { workers, partitions },
    `A shuffle makes ${partitions} partitions by default, too few for ${workers} threads to share. Raise the partitions option.`,
  );
}
