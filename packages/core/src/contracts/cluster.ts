import type { CheckpointStore } from './checkpoint-store.js';
import type { Logger } from './logger.js';

/** A service that decides which processes run a pipeline together, and carries what they send each other. */
export interface Cluster {
  /** For logs. Free of secrets. */
  readonly description: string;
  /** For a pipeline that names no checkpoint. */
  readonly checkpoint: CheckpointStore;
  /** Connects, and disturbs nobody yet. Called again if it throws an outage; release what you opened if you throw. */
  open(context: ClusterContext): Promise<Membership>;
}

/** What the engine gives a cluster that it opens. */
export interface ClusterContext {
  /** The pipeline's name. Those who share it are one team. */
  readonly pipeline: string;
  readonly logger: Logger;
  /** Aborts when the engine gives up on `open`, or has closed the membership. */
  readonly signal: AbortSignal;
  /** The milliseconds of silence after which a member is taken for dead. A thread that is merely busy is not silent. */
  readonly sessionTimeout: number;
  /** A few short digests, each under the name of what it stands for. All members of a term have the same ones. */
  readonly program: Readonly<Record<string, string>>;
  /** False for a process's extra threads. No term begins without a member that may drive. */
  readonly mayDrive: boolean;
}

/** One member's place in a cluster. */
export interface Membership {
  /**
   * Delivers what has been sent if it can, gives up the present term, and waits for the next, which begins once every
   * live member has called this. Called again after an outage. Throws `CLUSTER_CODE_DIFFERS` if those who were there first
   * run another program.
   */
  nextTerm(signal: AbortSignal): Promise<Term>;
  /** Delivers what has been sent if it can, then leaves, so that the others need not wait for the session timeout. */
  close(): Promise<void>;
}

/** Carries frames between a fixed set of workers, numbered from 0. Worker 0 drives. */
export interface Link {
  readonly worker: number;
  readonly workers: number;
  /**
   * Frames from one worker to another arrive once and in the order of the calls, whatever their size. The link may keep
   * or transfer `frame`'s buffer. Resolves once there is room for more, or the frame is of no more use; never rejects.
   * The frame then goes on its way even if this thread stays busy.
   */
  send(to: number, frame: Uint8Array): Promise<void>;
  /** Called once. Frames that came earlier have been kept for it. `deliver` may keep the frame, and does not throw. */
  listen(deliver: (from: number, frame: Uint8Array) => void): void;
}

/** A time in which the members stay the same. The driver stays the same member for as long as it can. */
export interface Term extends Link {
  /** Aborts when a new term is wanted, though all of this one's members are there. The running batch is finished first. */
  readonly ending: AbortSignal;
  /**
   * Aborts when a member has gone, or a frame is lost for good: on every member, unless the driver has given up the term
   * already. The reason is an `Error` that says which.
   */
  readonly broken: AbortSignal;
}
