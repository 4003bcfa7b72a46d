import { messageOf, MillraceError } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';
import type { BatchSource } from '../contracts/source.js';
import { checkArgument, suggest } from '../data/options.js';
import { aFunction } from '../data/rules.js';

/** What every event about a batch has. Times are milliseconds since 1970, and delays are milliseconds. */
export interface BatchEvent {
  readonly time: number;
  /** True if an earlier attempt, in this process or another, has begun this batch. */
  readonly replay: boolean;
}

/** An attempt at a batch has begun. */
export interface BatchStarted extends BatchEvent {
  /** From the batch's time until its work began. */
  readonly schedulingDelay: number;
}

/** A batch has been committed. */
export interface BatchCompleted extends BatchStarted {
  /** Read from all sources. */
  readonly records: number;
  readonly sources: readonly (BatchSource & { readonly records: number })[];
  /** Those that were due. */
  readonly outputs: readonly OutputCompleted[];
  /** From the start of its work, planning included, until its commit. */
  readonly processingTime: number;
  /** The scheduling delay and the processing time. */
  readonly totalDelay: number;
}

/** An output has begun on a batch. */
export interface OutputEvent extends BatchEvent {
  /** Its permanent key: the `id` that it was first given, or its kind and a number. */
  readonly id: string;
  readonly kind: string;
}

/** An output has finished a batch, which is not yet committed. */
export interface OutputCompleted extends OutputEvent {
  readonly records: number;
  readonly processingTime: number;
}

/** Something has happened to a receiver. */
export interface ReceiverEvent {
  readonly time: number;
  /** The source's permanent key. */
  readonly id: string;
  readonly kind: string;
  /** What went wrong, if anything did. */
  readonly error: Error | undefined;
}

/** The events of `StreamingContext.on`, and what each listener is given. */
export interface StreamingEvents {
  streamingStarted: { readonly time: number };
  /** This member of a cluster has taken its place among others, at first and after each change. */
  clusterChanged: { readonly time: number; readonly workers: number; readonly drives: boolean };
  /** The batch's plan has been stored. */
  batchSubmitted: BatchEvent;
  batchStarted: BatchStarted;
  outputStarted: OutputEvent;
  outputCompleted: OutputCompleted;
  batchCompleted: BatchCompleted;
  /** An attempt has failed. If the error is `retryable` another follows; otherwise the pipeline stops. */
  batchFailed: BatchEvent & { readonly error: Error };
  /** At first, and after each restart. */
  receiverStarted: ReceiverEvent;
  receiverError: ReceiverEvent;
  receiverStopped: ReceiverEvent;
  streamingStopped: { readonly time: number; readonly error: Error | undefined };
}

type Listener = (event: never) => unknown;

/** Listeners are not waited for, and one that fails is only logged: watching a pipeline must not change it. */
export class Events {
  private readonly listeners: Record<keyof StreamingEvents, Listener[]> = {
    streamingStarted: [],
    clusterChanged: [],
    batchSubmitted: [],
    batchStarted: [],
    outputStarted: [],
    outputCompleted: [],
    batchCompleted: [],
    batchFailed: [],
    receiverStarted: [],
    receiverError: [],
    receiverStopped: [],
    streamingStopped: [],
  };

  constructor(private readonly logger: Logger) {}

  add(name: keyof StreamingEvents, listener: Listener): void {
    checkArgument('on()', listener, aFunction);
    this.listeners[name] = [...this.listenersOf(name), listener];
  }

  remove(name: keyof StreamingEvents, listener: Listener): void {
    this.listeners[name] = this.listenersOf(name).filter((each) => each !== listener);
  }

  emit<Name extends keyof StreamingEvents>(name: Name, event: StreamingEvents[Name]): void {
    const warn = (error: unknown): void =>
      this.logger.warn({ err: error }, `A listener for ${name} failed: ${messageOf(error)}`);
    for (const listener of this.listeners[name])
      new Promise((resolve) => resolve(listener(event as never))).catch(warn);
  }

  private listenersOf(name: keyof StreamingEvents): Listener[] {
    if (Object.hasOwn(this.listeners, name)) return this.listeners[name];
    throw new MillraceError('ARGUMENT_INVALID', `There is no event '${String(name).slice(0, 80)}'.`, {
      fix: suggest(String(name), Object.keys(this.listeners)),
    });
  }
}
