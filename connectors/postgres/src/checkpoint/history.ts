import { MillraceError } from '@millrace/core';
import { FORMAT } from './tables.js';

/** A checkpoint's row. `id` lasts as long as the checkpoint, and `claim` as long as the epoch. */
export interface Head {
  readonly format: number;
  readonly id: string;
  readonly epoch: number;
  readonly claim: string;
}

/** How the checkpoint stands. `serial` is from this connection's row among the writers. */
export interface Sighting {
  readonly readOnly: boolean;
  readonly head: Head | null;
  readonly serial: number | null;
}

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

  /** Throws unless `found` can follow from what came before. */
  see({ readOnly, head: found, serial }: Sighting): void {
    if (readOnly) {
      const fix = 'Unless a failover is under way, point the url at the primary.';
      const what = `The checkpoint ${this.description} is on a standby, or in a read-only database.`;
      throw new MillraceError('POSTGRES_UNAVAILABLE', what, { fix, retryable: true });
    }
    if (found === null) {
      if (this.head !== undefined) throw this.missing('was deleted');
      return;
    }
    if (found.format !== FORMAT) {
      const what = `The checkpoint ${this.description} has the table format ${found.format}, and this version reads ${FORMAT}.`;
      throw new MillraceError('CHECKPOINT_TOO_NEW', what, { fix: 'Upgrade @millrace/postgres.' });
    }
    const { id, epoch, claim } = found;
    const { head, writer } = this;
    if (head !== undefined && id !== head.id) throw this.missing('was replaced');
    const lostClaim = head !== undefined && epoch <= head.epoch && claim !== head.claim;
    const lostChange = writer?.epoch === epoch && (serial ?? -1) < writer.confirmed;
    if (lostClaim || lostChange) throw this.missing('went back to an earlier state');
    this.head = found;
  }

  /** Why a change under `epoch` was refused, after a look that found nothing amiss. */
  refusal(epoch: number): MillraceError {
    if (epoch >= (this.head?.epoch ?? -Infinity)) return this.missing('was deleted or replaced');
    const what = `Another process has opened the checkpoint ${this.description}, so this process has stopped.`;
    return new MillraceError('FENCED', what, {
      fix: 'Nothing is lost: the checkpoint now belongs to the newer process. Run one process for each name, or give every one the same --cluster.',
    });
  }

  private missing(how: string): MillraceError {
    return new MillraceError('CHECKPOINT_MISSING', `The checkpoint ${this.description} ${how} while in use.`, {
      fix: 'Put it back, or start again to go on from what is there. A failover loses commits unless replication is synchronous.',
    });
  }
}
