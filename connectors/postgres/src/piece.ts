import type { EncodedRow } from './rows.js';
import type { Column } from './table.js';

/** Characters of rows that are gathered before they are sent. */
const PIECE_SIZE = 1024 * 1024;

/** Rows with the same columns, for one COPY. */
export interface Load {
  readonly shape: readonly Column[];
  readonly lines: string[];
  /** Each line's number in its partition, from 1. */
  readonly numbers: number[];
}

/**
 * Groups rows by their columns without changing the result. Rows with one key must stay in order, and appended rows all
 * have the same empty key, so a key that comes again with other columns ends the piece.
 */
export class Piece {
  private readonly loads = new Map<readonly Column[], Load>();
  private readonly shapeOfKey = new Map<string, readonly Column[]>();
  private size = 0;

  accepts({ key, shape }: EncodedRow): boolean {
    return this.size < PIECE_SIZE && (this.shapeOfKey.get(key) ?? shape) === shape;
  }

  add({ key, shape, line }: EncodedRow, number: number): void {
    let load = this.loads.get(shape);
    if (load === undefined) this.loads.set(shape, (load = { shape, lines: [], numbers: [] }));
    load.lines.push(line);
    load.numbers.push(number);
    this.shapeOfKey.set(key, shape);
    this.size += line.length + 1;
  }

  /** Empties the piece. */
  take(): Load[] {
    const loads = [...this.loads.values()];
    this.loads.clear();
    this.shapeOfKey.clear();
    this.size = 0;
    return loads;
  }
}
