import { Worker as NodeWorker } from 'node:worker_threads';
import { messageOf, MillraceError } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';
import { resolvesWithin } from '../scheduler/abort.js';
import type { FromThread, ThreadSetup, ToThread } from './messages.js';

/** By way of the package's root, so that it is the built file even where this one is run from source. */
const MAIN = new URL('../../dist/threads/main.js', import.meta.url);
/** Node refuses to start a thread from a file if the process was given --input-type. */
const ENTRY = new URL(`data:text/javascript,${encodeURIComponent(`import ${JSON.stringify(MAIN.href)};`)}`);
/** A thread that is inside a native call ends only when that returns. */
const TERMINATE_MS = 2000;

export interface Death {
  /** Completes "It …". */
  readonly how: string;
  readonly cause?: unknown;
}

export interface ThreadListener {
  said(message: FromThread): void;
  died(death: Death): void;
}

/** A thread, as the one that started it sees it. */
export class Thread {
  isReady = false;
  private readonly worker: NodeWorker;
  private readonly exited: Promise<void>;
  private hasEnded = false;

  constructor(setup: ThreadSetup, logger: Logger, listener: ThreadListener) {
    const { millraceThread: thread, team } = setup;
    const transferList = [team?.link, team?.checkpoint.port].filter((port) => port !== undefined);
    // The old generation needs no limit here: --max-old-space-size holds for each thread of the process.
    const resourceLimits = { maxYoungGenerationSizeMb: 48 };
    this.worker = new NodeWorker(ENTRY, {
      workerData: setup,
      transferList,
      resourceLimits,
      name: `millrace ${thread}`,
    });
    this.worker.on('message', (post: { millrace?: FromThread } | null) => {
      // The user's code can post here too.
      const message = post?.millrace;
      if (message === undefined) return;
      if (message.type === 'output') return void process[message.stream].write(message.chunk);
      if (message.type === 'log')
        return logger[message.level]({ ...message.fields, thread }, `Thread ${thread}: ${message.message}`);
      this.isReady ||= message.type === 'ready';
      this.hasEnded ||= message.type === 'ended';
      listener.said(message);
    });
    let death: Death | undefined;
    this.worker.on('error', (cause) => (death ??= deathBy(cause)));
    this.exited = new Promise((resolve) => {
      this.worker.once('exit', (status) => {
        resolve();
        if (!this.hasEnded) listener.died(death ?? { how: `exited with status ${status}` });
      });
    });
  }

  tell(message: ToThread): void {
    this.worker.postMessage(message);
  }

  /** Gives it `grace` milliseconds to end by itself. Gives false if it had to be cut short in its work. */
  async end(grace: number): Promise<boolean> {
    const { isReady } = this;
    if (isReady && (await resolvesWithin(this.exited, grace))) return true;
    if (!(await resolvesWithin(this.worker.terminate(), TERMINATE_MS))) this.worker.unref();
    return !isReady || this.hasEnded;
  }
}

function deathBy(cause: unknown): Death {
  if ((cause as NodeJS.ErrnoException | undefined)?.code === 'ERR_WORKER_OUT_OF_MEMORY')
    return { how: 'ran out of memory' };
  return { how: `had an uncaught exception (${messageOf(cause)})`, cause };
}

export function notStarted(thread: number, error: unknown): MillraceError {
  const known = error instanceof MillraceError ? error : undefined;
  return new MillraceError('WORKER_NOT_STARTED', `Thread ${thread} could not start: ${messageOf(error)}`, {
    fix:
      known?.fix ??
      'Every thread loads the module again. Put what may happen only once, such as listening on a port, behind isMainThread.',
    cause: known?.cause ?? error,
  });
}
