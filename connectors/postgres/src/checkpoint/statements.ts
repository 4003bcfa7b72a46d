import { createHash } from 'node:crypto';
import { literal } from '../session.js';
import { FORMAT, type Tables } from './tables.js';

export interface Statements extends Readonly<
  Record<'begin' | 'advance' | 'dismiss' | 'enrol' | 'write' | 'remove' | 'evict', string>
> {
  /** These give one row: a `Sighting` as JSON, and what was asked for, if anything. */
  readonly look: (writer: string | undefined) => string;
  readonly list: (writer: string | undefined) => string;
  readonly read: (writer: string | undefined, key: string) => string;
}

/**
 * Each statement is a transaction of its own, and leaves nothing in the session, as a pooler needs.
 *
 * A connection enrols as a writer under an epoch, and each of its changes updates that row. A claim advances the epoch,
 * which stops changes that begin later, and then deletes the earlier writers, which waits for those in progress. So members
 * never wait for each other's commits, and cannot starve a claim as sharers of one lock could.
 */
export function statementsFor({ checkpoints, writers, blobs }: Tables, name: string): Statements {
  const pipeline = literal(name);
  const own = `pipeline = ${pipeline}`;
  const tag = `'millrace checkpoint ${createHash('sha256').update(`${checkpoints} ${name}`).digest('hex').slice(0, 20)}'`;
  // As a condition, this is evaluated before any row is locked.
  const configured = `(SELECT concat(
    set_config('application_name', ${tag}, true),
    set_config('lock_timeout', '1s', true),
    CASE current_setting('synchronous_commit') WHEN 'off' THEN set_config('synchronous_commit', 'on', true) END) <> '')`;

  const looking = (writer: string | undefined, item: string): string => `
    SELECT json_build_object(
        'readOnly', current_setting('transaction_read_only')::boolean,
        'head', (SELECT to_json(head) FROM ${checkpoints} AS head WHERE ${own}),
        'serial', (SELECT serial FROM ${writers} WHERE ${own} AND writer = ${writer === undefined ? 'NULL' : literal(writer)})),
      (SELECT ${item})`;

  // $1: the writer; $2: its last serial that was confirmed; $3: this change's. A change that was overtaken finds a later
  // serial, and one that follows a rollback finds an earlier.
  const turn = `turn AS (
    UPDATE ${writers} SET serial = $3
    WHERE ${configured} AND ${own} AND writer = $1 AND serial >= $2 AND serial < $3
      AND epoch = (SELECT epoch FROM ${checkpoints} WHERE ${own})
    RETURNING writer, serial)`;

  return {
    // It names every table, and so fails if one is missing.
    look: (writer) => looking(writer, `value FROM ${blobs} LIMIT 0`),
    list: (writer) => looking(writer, `json_agg(key) FROM ${blobs} WHERE ${own}`),
    read: (writer, key) => looking(writer, `value FROM ${blobs} WHERE ${own} AND key = ${literal(key)}`),

    begin: `INSERT INTO ${checkpoints} (pipeline, format, id, epoch, claim)
      SELECT ${pipeline}, ${FORMAT}, $1, 1, $1 WHERE ${configured} ON CONFLICT DO NOTHING RETURNING 1`,
    // $2: the claim that it follows, so that one which arrives late does nothing.
    advance: `UPDATE ${checkpoints} SET epoch = epoch + 1, claim = $1
      WHERE ${configured} AND ${own} AND claim = $2 RETURNING 1`,
    dismiss: `DELETE FROM ${writers} WHERE ${configured} AND ${own} AND epoch < $1
      AND EXISTS (SELECT FROM ${checkpoints} WHERE ${own} AND id = $2)`,
    enrol: `INSERT INTO ${writers} (pipeline, writer, epoch, serial)
      SELECT pipeline, $1, epoch, 0 FROM ${checkpoints} WHERE ${configured} AND ${own} AND claim = $2 FOR KEY SHARE
      RETURNING 1`,

    // Another writer's value is replaced only by naming it in $6, which a write that was sent before it cannot do.
    write: `WITH ${turn}, stored AS (
        INSERT INTO ${blobs} AS blob (pipeline, key, writer, serial, value) SELECT ${pipeline}, $4, writer, serial, $5 FROM turn
        ON CONFLICT (pipeline, key) DO UPDATE SET writer = excluded.writer, serial = excluded.serial, value = excluded.value
          WHERE blob.writer = $1 OR concat(blob.writer, ' ', blob.serial) = $6
        RETURNING 1)
      SELECT CASE WHEN NOT EXISTS (SELECT FROM stored) THEN
        concat((SELECT concat(writer, ' ', serial) FROM ${blobs} WHERE ${own} AND key = $4)) END AS obstacle FROM turn`,
    remove: `WITH ${turn}, removed AS (DELETE FROM ${blobs} WHERE ${own} AND key = $4 AND EXISTS (SELECT FROM turn))
      SELECT NULL AS obstacle FROM turn`,

    // A statement commits when its last five bytes arrive. If the network fails just before them, no time-out applies.
    evict: `SELECT pg_terminate_backend(pid) FROM pg_stat_activity
      WHERE datname = current_database() AND application_name = ${tag} AND wait_event = 'ClientRead'
        AND query_start < now() - interval '500 ms'`,
  };
}
