import type { Worker } from 'node:worker_threads';
import type { ClusterContext, Membership, Term } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import { Calls, threadFailed } from './calls.js';
import { functionsOf, portable } from './portable-options.js';
import type { EngineSide, KafkaSide, Standing } from './sides.js';
import { startThread } from './start-thread.js';
import { ThreadTerm } from './thread-term.js';

/** A membership as the engine sees it. It starts the thread that does the work, and another if that one dies. */
export class ThreadMembership implements Membership {
  private thread: { worker: Worker; kafka: Calls<KafkaSide> } | undefined;
  private standing: Standing = { since: Date.now() };
  private term: ThreadTerm | undefined;
  private closed = false;
  private readonly abandon = (): void => void this.end('the membership is closed');

  private constructor(
    private readonly options: ClusterOptions,
    private readonly context: ClusterContext,
  ) {
    context.signal.addEventListener('abort', this.abandon);
  }

  static async open(options: ClusterOptions, context: ClusterContext): Promise<Membership> {
    context.signal.throwIfAborted();
    const membership = new ThreadMembership(options, context);
    try {
      await membership.kafka().ask('open');
      return membership;
    } catch (error) {
      await membership.end('it could not connect');
      context.signal.throwIfAborted();
      throw error;
    }
  }

  async nextTerm(signal: AbortSignal): Promise<Term> {
    signal.throwIfAborted();
    const kafka = this.kafka();
    this.term?.giveUp();
    const term = (this.term = new ThreadTerm((this.term?.number ?? 0) + 1, kafka));
    const withdraw = (): void => kafka.tell('withdraw', []);
    signal.addEventListener('abort', withdraw);
    try {
      return Object.assign(term, await kafka.ask('nextTerm', term.number));
    } catch (error) {
      signal.throwIfAborted();
      throw error;
    } finally {
      signal.removeEventListener('abort', withdraw);
    }
  }

  async close(): Promise<void> {
    this.term?.giveUp();
    try {
      await this.thread?.kafka.ask('close');
    } finally {
      await this.end('the membership is closed');
    }
  }

  private kafka(): Calls<KafkaSide> {
    if (this.closed) throw new Error('The membership is closed.');
    if (this.thread !== undefined) return this.thread.kafka;
    const { pipeline, sessionTimeout, program, mayDrive, logger } = this.context;
    const { standing, options } = this;
    const worker = startThread({ pipeline, sessionTimeout, program, mayDrive, standing, options: portable(options) });
    const kafka: Calls<KafkaSide> = new Calls(worker, {
      ...functionsOf(options, (login, request) => kafka.ask('loginStep', login, request)),
      news: (term, name, detail) => (term === this.term?.number ? this.term.news[name](detail as never) : undefined),
      stand: (latest) => (this.standing = latest),
      log: (level, fields, message) => logger[level](fields, message),
    } satisfies EngineSide);
    const lose = (cause: unknown): void => (this.thread?.worker === worker ? this.lose(cause) : undefined);
    worker.on('error', lose).on('exit', (code) => lose(`it ended with code ${code}`));
    this.thread = { worker, kafka };
    return kafka;
  }

  private lose(cause: unknown): void {
    const failure = threadFailed(cause);
    this.thread?.kafka.end(failure);
    this.thread = undefined;
    this.term?.news.broken(failure.what);
  }

  private async end(why: string): Promise<void> {
    const worker = this.thread?.worker;
    this.closed = true;
    this.context.signal.removeEventListener('abort', this.abandon);
    this.term?.giveUp();
    this.lose(why);
    await worker?.terminate();
  }
}
