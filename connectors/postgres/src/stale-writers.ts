import { createHash } from 'node:crypto';
import type { OutputId, SinkContext } from '@millrace/core';
import { sqlStateOf } from './errors.js';
import type { Session } from './session.js';

/**
 * Ends the transactions of writers that are paused or cut off. The server's own time-outs do not reach one that stopped
 * in the middle of a COPY, so each transaction carries a tag, as its application_name, by which a successor finds it.
 */
export class StaleWriters {
  private readonly family: string;
  private readonly epoch: number;

  constructor(
    private readonly session: Session,
    schema: string,
    { pipeline, output, checkpoint }: SinkContext,
  ) {
    // A copy of the checkpoint may be running beside this one, on a ledger in another schema.
    const owner = JSON.stringify([schema, pipeline, output, checkpoint?.id]);
    this.family = `millrace ${createHash('sha256').update(owner).digest('hex').slice(0, 20)}`;
    this.epoch = checkpoint?.epoch ?? 0;
  }

  /** Names this output's writers in this epoch. */
  get team(): string {
    return `${this.family} ${this.epoch}`;
  }

  tag({ partition }: OutputId): string {
    return `${this.team} ${partition}`;
  }

  /** Ends this output's writers from earlier epochs and, given `id`, this epoch's lost attempts at that partition. */
  async evict(id?: OutputId): Promise<void> {
    try {
      await this.session.query(
        `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
         WHERE datname = current_database() AND pid <> pg_backend_pid()
           AND (application_name = $1 OR substring(application_name FROM $2)::bigint < $3)`,
        [id === undefined ? null : this.tag(id), `^${this.family} (\\d{1,15}) `, this.epoch],
      );
    } catch (error) {
      // They ran as another role. The server's time-out for idle transactions is then all that there is.
      if (sqlStateOf(error) !== '42501') throw error;
    }
  }
}
