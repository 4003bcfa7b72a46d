import { MillraceError } from '@millrace/core';
import { FORMAT } from './tables.js';

/** A checkpoint's row. `id` lasts as long as the checkpoint, and `claim` as long as the epoch. */
export type Head = Readonly<Record<'id' | 'epoch' | 'claim', string>>;

/** What a look finds: the head, or nulls, and the serial in this connection's row among the writers. */
export type Sighting = Readonly<Record<keyof Head | 'readOnly' | 'format' | 'serial' | 'item', string | null>>;

export interface Writer {
  readonly id: string;
  readonly epoch: number;
  /** The serials of the last change that was sent, and of the last that the server confirmed. */
  sent: number;
  confirmed: number;
}

/** What one connection has seen and done, by which it knows a checkpoint that is no longer the same. */
export class History {
  head: Head | undefined;
  writer: Writer | undefined;

  constructor(private readonly description: string) {}

  /** Throws unless `found` can follow from what came before. Undefined stands for tables that are missing. */
  see(found: Sighting | undefined): void {
    if (found?.readOnly === 'on') {
      const fix = 'Unless a failover is under way, point the url at the primary.';
      const what = `The checkpoint ${this.description} is on a standby, or in a read-only database.`;
      throw new MillraceError('POSTGRES_UNAVAILABLE', what, { fix, retryable: true });
    }
    if (found === undefined || found.id === null) {
      if (this.head !== undefined) throw this.missing('was deleted');
      return;
    }
    if (Number(found.format) !== FORMAT) {
      const what = `The checkpoint ${this.description} has the table format ${found.format}, and this version reads ${FORMAT}.`;
      throw new MillraceError('CHECKPOINT_TOO_NEW', what, { fix: 'Upgrade @millrace/postgres.' });
    }
    const { id, epoch, claim } = found as Head;
    const { head, writer } = this;
    if (head !== undefined && id !== head.id) throw this.missing('was replaced');
    const lostClaim = head !== undefined && Number(epoch) <= Number(head.epoch) && claim !== head.claim;
    const lostChange = writer?.epoch === Number(epoch) && Number(found.serial ?? -1) < writer.confirmed;
    if (lostClaim || lostChange) throw this.missing('went back to an earlier state');
    this.head = { id, epoch, claim };
  }

  /** Why a change under `epoch` was refused, after a look that found nothing amiss. */
  refusal(epoch: number): MillraceError {
    if (epoch >= Number(this.head?.epoch ?? -Infinity)) return this.missing('was deleted or replaced');
    const what = `Another process has opened the checkpoint ${this.description}, so this process has stopped.`;
    return new MillraceError('FENCED', what, {
      fix: 'Nothing is lost: the checkpoint now belongs to the newer process. Run one process for each name.',
    });
  }

  private missing(how: string): MillraceError {
    return new MillraceError('CHECKPOINT_MISSING', `The checkpoint ${this.description} ${how} while in use.`, {
      fix: 'Put it back, or start again to go on from what is there. A failover loses commits unless replication is synchronous.',
    });
  }
}
