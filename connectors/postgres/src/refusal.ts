import { MillraceError, type OutputId } from '@millrace/core';
import { serverErrorOf } from './errors.js';
import type { Table } from './table.js';

/** Bad data, a broken constraint, a value too large for its index, or a trigger's RAISE. */
const ROW_REFUSED = /^(22|23|54|P0)/;

export function placeOf({ partition, time }: OutputId): string {
  return `partition ${partition} of batch ${time}`;
}

/** Names the row if the server refused one, and otherwise gives `error` back. `numbers` are those of the rows just sent. */
export function explainRefusal(error: unknown, table: Table, id: OutputId, numbers: readonly number[] = []): unknown {
  const { message, where = '', code = '' } = serverErrorOf(error) ?? {};
  if (!ROW_REFUSED.test(code)) return error;
  const [, line, column] = /^COPY .*?, line (\d+)(?:, column (.*?):)?/m.exec(where) ?? [];
  const suspects = line === undefined ? numbers : numbers.slice(Number(line) - 1, Number(line));
  const detail = `${message} (${column === undefined ? '' : `column "${column}", `}SQLSTATE ${code})`;
  const what = `"${table.name}" refused ${describe(suspects)} of ${placeOf(id)}: ${detail}.`;
  // Without its cause, whose context quotes the whole row.
  return new MillraceError('POSTGRES_ROW_REFUSED', what, {
    fix: 'Change the table, or repair or drop such records in map or filter, and start again on the same checkpoint.',
  });
}

function describe(numbers: readonly number[]): string {
  if (numbers.length === 0) return 'a row';
  return numbers.length === 1 ? `row ${numbers[0]}` : `one of rows ${numbers[0]} to ${numbers.at(-1)}`;
}
