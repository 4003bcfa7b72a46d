import { types } from 'node:util';
import type { Sink } from '@millrace/core';
import { PostgresConnection } from './connection.js';
import { targetOf, type PostgresSinkOptions } from './options.js';
import { checkIsRow } from './rows.js';
import { Turns } from './turns.js';

/** Writes objects as rows, exactly once: appended, upserted by `key`, or added to the `increment` columns. */
export function postgresSink<Row extends object = object>(options: PostgresSinkOptions): Sink<Row> {
  const target = targetOf(options);
  const turns = new Turns();
  const key = (row: Row): unknown => {
    checkIsRow(row, () => 'The record');
    return target.key.map((column) => routingValue(row[column]));
  };
  return {
    kind: 'postgres',
    description: `${target.tableParts.join('.')} in ${target.server}`,
    guarantee: 'transactional',
    ...(target.key.length > 0 && { key }),
    open: (context) => PostgresConnection.open(target, context, turns),
  };
}

/**
 * Values that are one key to the database must reach one partition, or their order is lost: 1, 1n and '1', a date and its
 * ISO text, a UUID in either case. Two keys that share a partition do no harm. Ledgers depend on this, so it never changes.
 */
function routingValue(value: unknown): unknown {
  if (types.isDate(value)) return routingValue(value.toJSON());
  if (typeof value === 'string') return value.toLowerCase();
  if (typeof value === 'number' || typeof value === 'bigint' || typeof value === 'boolean') return String(value);
  return types.isUint8Array(value) ? value : null;
}
