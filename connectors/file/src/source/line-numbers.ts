import type { Encoding, Lines } from './decode.js';
import { readLines } from './lines.js';
import type { OpenFile } from './open-file.js';
import type { FileSplit } from './position.js';

const MOST_FILES = 1000;

/** Numbers lines, which splits do not. It goes on from its last count, so dead letters in a long file stay cheap. */
export class LineNumbers {
  private readonly counted = new Map<string, { end: number; fingerprint: string | undefined; lines: number }>();

  /** How many lines the file has before the split. */
  async before(file: OpenFile, { id, start }: FileSplit): Promise<number> {
    const last = this.counted.get(id);
    const holds = last !== undefined && last.end <= start && (await file.fingerprint(last.end)) === last.fingerprint;
    let lines = holds ? last.lines : 0;
    for await (const each of readLines(file, holds ? last.end : 0, start, 'latin1')) lines += countOf(each);
    if (this.counted.size >= MOST_FILES) this.counted.clear();
    this.counted.set(id, { end: start, fingerprint: await file.fingerprint(start), lines });
    return lines;
  }

  /** Gives the line number of each of the split's records, which bad lines have no place among. */
  async ofRecords(file: OpenFile, split: FileSplit, encoding: Encoding): Promise<number[]> {
    const numbers: number[] = [];
    let line = await this.before(file, split);
    for await (const lines of readLines(file, split.start, split.end, encoding)) {
      if (!Array.isArray(lines)) line++;
      else for (let left = lines.length; left > 0; left--) numbers.push(++line);
    }
    return numbers;
  }
}

export function countOf(lines: Lines): number {
  return Array.isArray(lines) ? lines.length : 1;
}
