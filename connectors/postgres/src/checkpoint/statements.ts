import { createHash } from 'node:crypto';
import { literal } from '../session.js';
import { FORMAT, type Tables } from './tables.js';

/** Values are read as hexadecimal text, and a string cannot hold the largest. */
const SLICE_BYTES = 1024 * 1024;

export type Statements = Readonly<
  Record<'look' | 'list' | 'read' | 'begin' | 'advance' | 'dismiss' | 'enrol' | 'write' | 'remove' | 'evict', string>
>;

/**
 * Each statement is a transaction of its own, and leaves nothing in the session, as a pooler needs.
 *
 * A connection enrols as a writer under an epoch, and each of its changes updates that row. A claim advances the epoch,
 * which closes enrolment, and then deletes the earlier writers, which waits for any change in progress. So members never
 * wait for each other's commits, and cannot starve a claim as sharers of one lock could.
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

  // $1: the writer, if any. Every row tells how the checkpoint stands, and there is always one.
  const looking = (item: string, join = ''): string => `
    SELECT current_setting('transaction_read_only') AS "readOnly", head.format, head.id, head.epoch, head.claim,
      (SELECT serial FROM ${writers} WHERE ${own} AND writer = $1), ${item} AS item
    FROM (SELECT) AS always LEFT JOIN ${checkpoints} AS head ON head.${own} ${join}`;

  // $1: the writer; $2: its last serial that was confirmed; $3: this change's. A change that was overtaken finds a later
  // serial, and one that follows a rollback finds an earlier.
  const turn = `turn AS (
    UPDATE ${writers} SET serial = $3
    WHERE ${configured} AND ${own} AND writer = $1 AND serial >= $2 AND serial < $3
      AND epoch = (SELECT epoch FROM ${checkpoints} WHERE ${own})
    RETURNING writer, serial)`;

  return {
    look: looking(`(SELECT NULL FROM ${blobs} LIMIT 0)`),
    list: looking('blob.key', `LEFT JOIN ${blobs} AS blob ON blob.${own}`),
    read: looking(
      `encode(substring(blob.value FROM start FOR ${SLICE_BYTES}), 'hex')`,
      `LEFT JOIN ${blobs} AS blob ON blob.${own} AND blob.key = $2
       LEFT JOIN generate_series(1, greatest(length(blob.value), 1), ${SLICE_BYTES}) AS start ON true ORDER BY start`,
    ),

    begin: `INSERT INTO ${checkpoints} (pipeline, format, id, epoch, claim)
      SELECT ${pipeline}, ${FORMAT}, $1, 1, $1 WHERE ${configured} ON CONFLICT DO NOTHING RETURNING id, epoch, claim`,
    // $2: the claim that it follows, so that one which arrives late does nothing.
    advance: `UPDATE ${checkpoints} SET epoch = epoch + 1, claim = $1
      WHERE ${configured} AND ${own} AND claim = $2 RETURNING id, epoch, claim`,
    dismiss: `DELETE FROM ${writers} WHERE ${configured} AND ${own} AND epoch < $1
      AND EXISTS (SELECT FROM ${checkpoints} WHERE ${own} AND id = $2)`,
    enrol: `INSERT INTO ${writers} (pipeline, writer, epoch, serial)
      SELECT pipeline, $1, epoch, 0 FROM ${checkpoints} WHERE ${configured} AND ${own} AND claim = $2 FOR SHARE
      RETURNING writer`,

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
