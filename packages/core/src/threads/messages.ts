import type { MessagePort } from 'node:worker_threads';
import type { Logger } from '../contracts/logger.js';
import type { Fingerprint } from '../scheduler/fingerprint.js';
import type { Failure } from '../scheduler/orders.js';
import type { ProgramFile } from './program-file.js';

// What a thread and the one that started it say to each other, apart from the work itself.

/** A thread's `workerData`. */
export interface ThreadSetup {
  /** Tells our threads from any others. */
  readonly millraceThread: number;
  readonly program: ProgramFile;
  readonly fingerprint: Fingerprint;
  readonly untilCaughtUp: boolean;
  readonly argv: string[];
  readonly env: NodeJS.ProcessEnv;
  readonly sourceMaps: boolean;
  /** Absent for a member of a cluster, which finds its own way to the others. */
  readonly team?: TeamSetup;
}

export interface TeamSetup {
  readonly link: MessagePort;
  readonly checkpoint: CheckpointAccess;
}

/** With no port, the description is the path of a directory. */
export interface CheckpointAccess {
  readonly description: string;
  readonly port?: MessagePort;
}

export type ToThread = 'begin' | 'stop' | 'halt';

export type FromThread =
  | { readonly type: 'ready' }
  /** It has done its share of a batch in a cluster. */
  | { readonly type: 'worked' }
  /** The user's code has called `ssc.stop()`. */
  | { readonly type: 'stop' }
  | { readonly type: 'halt'; readonly failure?: Failure }
  /** Its last word, unless it dies. */
  | { readonly type: 'ended'; readonly failure?: Failure }
  | { readonly type: 'output'; readonly stream: 'stdout' | 'stderr'; readonly chunk: string | Uint8Array }
  | {
      readonly type: 'log';
      readonly level: keyof Logger;
      readonly fields: Record<string, unknown>;
      readonly message: string;
    };
