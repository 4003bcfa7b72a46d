import { MillraceError } from '../contracts/errors.js';
import type { Graph } from '../dstream/graph.js';
import { unlessAborted } from '../scheduler/abort.js';
import { fingerprintOf } from '../scheduler/fingerprint.js';
import { fromFailure } from '../scheduler/orders.js';
import type { Settings } from '../scheduler/settings.js';
import type { FromThread, TeamSetup, ThreadSetup, ToThread } from './messages.js';
import type { ProgramFile } from './program-file.js';
import { notStarted, Thread, type Death } from './thread.js';

/** Of one thread, with no batch done in between. */
const MOST_DEATHS = 3;

/** The program, and the process as it was when the program was loaded. */
export interface Launch extends Pick<ThreadSetup, 'argv' | 'env'> {
  readonly program: ProgramFile;
}

export interface PoolOwner {
  /** Called for each thread that is started, a replacement too. */
  equip?(thread: number): TeamSetup;
  /** Called once the replacement has been equipped. */
  lost?(outage: MillraceError): void;
  stop(): void;
  halt(failure?: MillraceError): void;
}

/** The threads other than the calling one, numbered from 1. It keeps each alive, until it ends of its own accord. */
export class ThreadPool {
  private readonly threads = new Map<number, Thread>();
  private readonly deaths = new Map<number, number>();
  private readonly setup: Omit<ThreadSetup, 'millraceThread'>;
  private lastTold: ToThread | undefined;
  private closing = false;
  private onReady = (): void => undefined;

  constructor(
    graph: Graph,
    private readonly settings: Settings,
    launch: Launch,
    untilCaughtUp: boolean,
    private readonly owner: PoolOwner,
  ) {
    this.setup = {
      ...launch,
      untilCaughtUp,
      fingerprint: fingerprintOf(graph, settings),
      sourceMaps: process.sourceMapsEnabled,
    };
  }

  /** Resolves once every thread has built the same program, and has been told to begin. */
  async start(signal: AbortSignal): Promise<void> {
    for (let thread = 1; thread < this.setup.program.workers; thread++) this.spawn(thread);
    await unlessAborted(new Promise<void>((resolve) => (this.onReady = resolve)), signal);
    this.tell('begin');
  }

  tell(message: ToThread): void {
    this.lastTold = message;
    for (const thread of this.threads.values()) thread.tell(message);
  }

  /** Earlier deaths no longer count. */
  noteProgress(): void {
    this.deaths.clear();
  }

  async close(grace: number): Promise<void> {
    this.closing = true;
    const end = async ([number, thread]: [number, Thread]): Promise<void> => {
      if (this.lastTold === undefined) return void (await thread.end(0));
      if (await thread.end(grace)) return;
      this.settings.logger.warn(
        { thread: number },
        `Thread ${number} did not end in ${grace} ms, so it was cut short.`,
      );
    };
    await Promise.all([...this.threads].map(end));
  }

  private spawn(number: number): void {
    const setup = { ...this.setup, millraceThread: number, team: this.owner.equip?.(number) };
    try {
      const thread = new Thread(setup, this.settings.logger, {
        said: (message) => this.hear(number, message),
        died: (death) => this.replace(number, death),
      });
      this.threads.set(number, thread);
      if (this.lastTold !== undefined) thread.tell(this.lastTold);
    } catch (error) {
      this.owner.halt(notStarted(number, error));
    }
  }

  private hear(number: number, message: FromThread): void {
    const failure = 'failure' in message && message.failure ? fromFailure(message.failure) : undefined;
    if (message.type === 'ready' && [...this.threads.values()].every(({ isReady }) => isReady)) this.onReady();
    else if (message.type === 'worked') this.deaths.delete(number);
    else if (message.type === 'stop') this.owner.stop();
    else if (message.type === 'halt' || failure !== undefined) this.owner.halt(failure);
  }

  private replace(thread: number, { how, cause }: Death): void {
    if (this.closing) return;
    const { logger, store } = this.settings;
    const deaths = (this.deaths.get(thread) ?? 0) + 1;
    this.deaths.set(thread, deaths);
    if (deaths >= MOST_DEATHS) {
      const what = `Thread ${thread} has died ${deaths} times without seeing a batch through. The last time, it ${how}.`;
      const fix = how.includes('out of memory')
        ? 'Raise --max-old-space-size, which holds for each thread, or lower maxRecordsPerBatch.'
        : 'Look for a process.exit(), or for a callback or a promise whose error nothing catches.';
      return this.owner.halt(new MillraceError('WORKER_KEEPS_DYING', what, { fix, cause }));
    }
    const risk = store === undefined ? ' With no checkpoint, what that batch has written may be doubled.' : '';
    logger.warn(
      { code: 'WORKER_DIED', thread, err: cause },
      `Thread ${thread} ${how}. It is replaced, and a batch that was running runs again.${risk}`,
    );
    this.spawn(thread);
    this.owner.lost?.(new MillraceError('WORKER_DIED', `Thread ${thread} ${how}.`, { retryable: true, cause }));
  }
}
