import { MillraceError, type LedgerEntry, type OutputId, type SinkContext } from '@millrace/core';
import { sqlStateOf } from './errors.js';
import { identifier, LIMIT_LOCK_WAITS, literal, type Session } from './session.js';

/** Stored in users' databases. A change needs a migration. */
const DEFINITION = `(
  pipeline text NOT NULL,
  output text NOT NULL,
  partition integer NOT NULL,
  checkpoint text NOT NULL,
  epoch bigint NOT NULL,
  batch_time bigint NOT NULL,
  records bigint NOT NULL,
  PRIMARY KEY (pipeline, output, partition)
)`;
const FIELDS = 'output, partition, checkpoint, epoch, batch_time, records';
/** The time in a row that exists only to be locked. It is never committed. */
const UNWRITTEN = '-1';

type Row = Record<'output' | 'partition' | 'checkpoint' | 'epoch' | 'batch_time' | 'records', string>;

/** The table `millrace_ledger`, beside the table that is written: one row for each output and partition. */
export class Ledger {
  private readonly table: string;

  constructor(
    private readonly session: Session,
    schema: string,
    private readonly pipeline: string,
    private readonly checkpoint: NonNullable<SinkContext['checkpoint']>,
  ) {
    this.table = `${identifier(schema)}.millrace_ledger`;
  }

  async createIfMissing(): Promise<void> {
    const { session, table } = this;
    // Looking first spares a user who may not create tables, and the lock keeps two first starts from colliding.
    if ((await session.query('SELECT WHERE to_regclass($1) IS NOT NULL', [table])).length > 0) return;
    const create = `CREATE TABLE IF NOT EXISTS ${table} ${DEFINITION}`;
    try {
      await session.query(`${LIMIT_LOCK_WAITS}; SELECT pg_advisory_xact_lock(hashtext('millrace_ledger')); ${create}`);
    } catch (error) {
      if (sqlStateOf(error) !== '42501') throw error;
      throw new MillraceError('POSTGRES_NOT_ALLOWED', `This user may not create the ledger table ${table}.`, {
        fix: `Have it created, and grant this user SELECT, INSERT and UPDATE on it: ${create.replace(/\s+/g, ' ')};`,
      });
    }
  }

  async read(): Promise<LedgerEntry[]> {
    const select = `SELECT ${FIELDS} FROM ${this.table} WHERE pipeline = ${literal(this.pipeline)}`;
    return (await this.session.query<Row>(`${LIMIT_LOCK_WAITS}; ${select}`)).map(entryOf);
  }

  /** Waits for any other writer of this partition, even one whose row is new, and holds the row until the transaction ends. */
  async lock(id: OutputId): Promise<LedgerEntry | undefined> {
    const [row] = await this.session.query<Row>(
      `INSERT INTO ${this.table} AS entry (pipeline, ${FIELDS}) VALUES ($1, $2, $3, '', 0, ${UNWRITTEN}, 0)
       ON CONFLICT (pipeline, output, partition) DO UPDATE SET epoch = entry.epoch RETURNING ${FIELDS}`,
      [this.pipeline, id.output, id.partition],
    );
    return row!.batch_time === UNWRITTEN ? undefined : entryOf(row!);
  }

  /** The statement that records a write, to be sent with its COMMIT. */
  entry({ output, partition, time }: OutputId, records: number): string {
    const { id, epoch } = this.checkpoint;
    return `UPDATE ${this.table} SET checkpoint = ${literal(id)}, epoch = ${epoch}, batch_time = ${time}, records = ${records}
      WHERE pipeline = ${literal(this.pipeline)} AND output = ${literal(output)} AND partition = ${partition}`;
  }
}

function entryOf({ output, partition, checkpoint, epoch, batch_time, records }: Row): LedgerEntry {
  return {
    output,
    checkpoint,
    partition: Number(partition),
    epoch: Number(epoch),
    time: Number(batch_time),
    records: Number(records),
  };
}
