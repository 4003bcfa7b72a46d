import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError, type CheckpointContext } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import { Malformed } from '../log/record-batch.js';
import { Link } from '../sink/link.js';
import { Absence } from './absence.js';
import { corrupt, isProducerLost, missing, withOwnAdvice } from './errors.js';
import { findTopic, makeTopic, type Topic } from './topic.js';

/** Rivals for one transactional id fence each other, until chance parts them. */
const TRIES_FOR_AN_ID = 12;
const FIRST_PAUSE = 20;
const LONGEST_PAUSE = 1000;

interface Session {
  readonly link: Promise<Link>;
  topic?: Topic;
}

/** The way to the checkpoint topic. After an outage it connects anew, and so looks at the topic anew. */
export class Access {
  private session: Session | undefined;
  private wasFound = false;
  private absence = new Absence();
  private readonly closing = new AbortController();
  private readonly stop = (): void => void this.close(this.context.signal.reason);

  constructor(
    private readonly options: ClusterOptions,
    readonly name: string,
    private readonly context: CheckpointContext,
  ) {
    context.signal.throwIfAborted();
    context.signal.addEventListener('abort', this.stop);
  }

  /** `act` is given undefined if there has never been a topic, and none is to be made. It may run more than once. */
  async use<T>(act: (topic: Topic | undefined) => Promise<T>, ifMissing: 'make' | 'leave' = 'leave'): Promise<T> {
    const { signal } = this.closing;
    for (let idTries = 1, isFirstLink = true; ;) {
      signal.throwIfAborted();
      const session = (this.session ??= { link: Link.open(this.options, signal, (link) => Promise.resolve(link)) });
      try {
        return await act(session.topic ?? (await this.find(session, ifMissing)));
      } catch (error) {
        signal.throwIfAborted();
        if (isProducerLost(error) && idTries < TRIES_FOR_AN_ID) {
          await sleep(Math.random() * Math.min(FIRST_PAUSE * 2 ** idTries++, LONGEST_PAUSE));
          continue;
        }
        if (error instanceof Malformed) throw corrupt(this.name, error.message, error.cause);
        const isOutage = error instanceof MillraceError && error.retryable;
        // A leader that has moved is no outage, nor is a link that another call has closed. Waiting is for the engine.
        const isStale = isOutage && (error.code !== 'KAFKA_UNREACHABLE' || this.session !== session);
        if (isOutage || session.topic === undefined) await this.drop(session);
        if (!isStale || !isFirstLink) throw withOwnAdvice(error);
        isFirstLink = false;
      }
    }
  }

  /** Cuts short whatever is under way. */
  async close(reason?: unknown): Promise<void> {
    this.context.signal.removeEventListener('abort', this.stop);
    this.closing.abort(reason);
    if (this.session !== undefined) await this.drop(this.session);
  }

  private async find(session: Session, ifMissing: 'make' | 'leave'): Promise<Topic | undefined> {
    const find = ifMissing === 'make' && !this.wasFound ? makeTopic : findTopic;
    const link = await session.link;
    for (;;) {
      const topic = await find(link, this.name, this.context.logger);
      if (topic !== undefined) {
        [session.topic, this.wasFound, this.absence] = [topic, true, new Absence()];
        return topic;
      }
      if (!(await this.absence.isSure(link, this.name))) continue;
      if (this.wasFound) throw missing(this.name);
      return undefined;
    }
  }

  private async drop(session: Session): Promise<void> {
    if (this.session !== session) return;
    this.session = undefined;
    await session.link.then((link) => link.close()).catch(() => undefined);
  }
}
