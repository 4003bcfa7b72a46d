import { MillraceError } from '@millrace/core';
import type { Target } from './options.js';
import { columnMissing, type Column, type Table } from './table.js';
import { classOf, fieldEncoder, kindOf, NULL, Unfit } from './values.js';

export interface EncodedRow {
  /** The columns that the row gives. Rows with the same ones share this very array. */
  readonly shape: readonly Column[];
  /** One line for COPY, without its newline. */
  readonly line: string;
  /** The key's fields, or '' if there is no key. In lower case, since a UUID is one key in either. */
  readonly key: string;
}

const MAX_SHAPES = 1000;
const NOT_FINITE = /nan|inf/i;

export function checkIsRow(row: unknown, subject: () => string): asserts row is Record<string, unknown> {
  if (classOf(row) === 'Object') return;
  const what = `${subject()} is ${kindOf(row)}, not an object with a field for each column.`;
  const fix = 'Map each record to a row first, as in .map(([word, count]) => ({ word, count })).';
  throw new MillraceError('POSTGRES_ROW_INVALID', what, { fix });
}

/** Turns records into lines for COPY. A field that is absent or undefined is left to the column's default. */
export class RowEncoder {
  private readonly names: ReadonlySet<string>;
  private readonly fields: readonly {
    column: Column;
    encode: (value: unknown) => string;
    isKey: boolean;
    isIncrement: boolean;
    optional: boolean;
  }[];
  private readonly shapes = new Map<string, readonly Column[]>();

  constructor(
    private readonly table: Table,
    { key, increment }: Target,
  ) {
    this.names = new Set(table.columns.map(({ name }) => name));
    this.fields = table.columns.map((column) => ({
      column,
      encode: fieldEncoder(column),
      isKey: key.includes(column.name),
      isIncrement: increment.includes(column.name),
      // In an append, an absent field with no default is written as null, so that more rows share one COPY.
      optional: key.length > 0 || column.hasDefault,
    }));
  }

  /** `subject` names the row in an error. */
  encode(row: unknown, subject: () => string): EncodedRow {
    checkIsRow(row, subject);
    for (const name of Object.keys(row)) {
      if (!this.names.has(name) && row[name] !== undefined)
        throw columnMissing(this.table, name, `${subject()} has the field`);
    }
    let line: string | undefined;
    let key = '';
    let absent = '';
    for (let index = 0; index < this.fields.length; index++) {
      const { column, encode, isKey, isIncrement, optional } = this.fields[index]!;
      const value = column.name in Object.prototype && !Object.hasOwn(row, column.name) ? undefined : row[column.name];
      if (value === undefined && optional && !isKey) {
        absent += `${index},`;
        continue;
      }
      let field: string;
      try {
        field = encode(value);
        if (isKey && field === NULL) throw new Unfit('is part of the key, but is null or absent');
        if (isIncrement && NOT_FINITE.test(field)) throw new Unfit('is not finite, which would ruin the total');
      } catch (error) {
        if (!(error instanceof Unfit)) throw error;
        const what = `${subject()} cannot be written to "${this.table.name}": "${column.name}" ${error.message}.`;
        const fix = 'Repair such records in map, or drop them in filter, and start again on the same checkpoint.';
        throw new MillraceError('POSTGRES_ROW_INVALID', what, { fix });
      }
      line = line === undefined ? field : `${line}\t${field}`;
      if (isKey) key += `${field.toLowerCase()}\t`;
    }
    return { shape: this.shapeWithout(absent), line: line ?? '', key };
  }

  private shapeWithout(absent: string): readonly Column[] {
    let shape = this.shapes.get(absent);
    if (shape === undefined) {
      const left = new Set(absent.split(','));
      shape = this.table.columns.filter((_, index) => !left.has(String(index)));
      if (this.shapes.size >= MAX_SHAPES) this.shapes.clear();
      this.shapes.set(absent, shape);
    }
    return shape;
  }
}
