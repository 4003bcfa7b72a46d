import type { RawRecord, RejectedRecord } from '@millrace/core';
import { moved, notShared, translate } from '../errors.js';
import type { ReportLoss } from './data-loss.js';
import type { Encoding, LineFault } from './decode.js';
import type { Directory } from './directory.js';
import { countOf, LineNumbers } from './line-numbers.js';
import { MAX_LINE_BYTES, readLines } from './lines.js';
import { OpenFile } from './open-file.js';
import type { FileSplit } from './position.js';
import { mayBeRotationOf } from './rotated-names.js';

const FAULTS: Record<LineFault, [code: string, what: string, advice: string]> = {
  'too long': [
    'FILE_LINE_TOO_LONG',
    `is longer than ${MAX_LINE_BYTES / 2 ** 20} MiB`,
    'Check that the file is made of lines.',
  ],
  'not UTF-8': [
    'FILE_NOT_UTF8',
    'is not UTF-8',
    "If the files are in ISO 8859-1 or Windows-1252, set encoding: 'latin1'.",
  ],
  NUL: ['FILE_LINE_BINARY', 'holds a NUL byte', 'Look for UTF-16 that was appended, or a gap that a power cut left.'],
};

type Reject = (record: RejectedRecord) => void;

interface Numbered {
  readonly path: string;
  /** By the record's index. */
  readonly lines: readonly number[];
}

/** Reads planned splits, wherever rotation has since put them. */
export class SplitReader {
  private readonly lineNumbers = new LineNumbers();
  private readonly numberedSplits = new WeakMap<FileSplit, Numbered>();

  constructor(
    private readonly directory: Directory,
    private readonly encoding: Encoding,
    private readonly reportLoss: ReportLoss,
    private readonly drives: boolean,
  ) {}

  async *read(split: FileSplit, reject?: Reject): AsyncIterable<string[]> {
    let file: OpenFile | undefined;
    try {
      // The first search can miss a file that is renamed during it.
      file = (await this.find(split)) ?? (await this.find(split));
      if (file !== undefined) return yield* this.recordsIn(file, split, reject);
      if (!this.drives) await this.checkShared(split);
      const what = `Bytes ${split.start} to ${split.end} of ${this.directory.pathOf(split.name)} are part of an unfinished batch, but the file was removed or changed.`;
      this.reportLoss('FILE_LOST', what, 'Put it back as it was.');
    } catch (error) {
      throw translate(error);
    } finally {
      await file?.close();
    }
  }

  async locate(split: FileSplit, index: number): Promise<string> {
    const numbered = await this.numbered(split);
    if (numbered !== undefined) return `${numbered.path}, line ${numbered.lines[index]}`;
    return `${this.directory.pathOf(split.name)}, line ${index + 1} after byte ${split.start}`;
  }

  async original(split: FileSplit, index: number, record: string): Promise<RawRecord> {
    const { path = this.directory.pathOf(split.name), lines = [] } = (await this.numbered(split)) ?? {};
    const bytes = this.encoding === 'utf8' ? Buffer.from(record) : null;
    return { position: { path, line: lines[index] ?? null }, bytes };
  }

  /** A file that only this worker lacks is not lost, and must not be skipped. */
  private async checkShared({ directory, name }: FileSplit): Promise<void> {
    if (directory === undefined || directory === (await this.directory.inode())) return;
    throw notShared(
      `The driver has planned to read ${this.directory.pathOf(name)}, and this worker has another directory there`,
    );
  }

  /** Reads the split again, once, and only for an error or a dead letter. */
  private async numbered(split: FileSplit): Promise<Numbered | undefined> {
    const file = this.numberedSplits.has(split) ? undefined : await this.find(split);
    try {
      if (file !== undefined) {
        const lines = await this.lineNumbers.ofRecords(file, split, this.encoding);
        this.numberedSplits.set(split, { path: file.path, lines });
      }
      return this.numberedSplits.get(split);
    } finally {
      await file?.close();
    }
  }

  private async *recordsIn(
    file: OpenFile,
    split: FileSplit,
    reject: Reject | undefined,
  ): AsyncGenerator<string[], void> {
    let linesBefore: number | undefined;
    let seen = 0;
    for await (const lines of readLines(file, split.start, split.end, this.encoding)) {
      seen += countOf(lines);
      if (Array.isArray(lines)) {
        yield lines;
        continue;
      }
      await checkUnchanged(file, split);
      linesBefore ??= await this.lineNumbers.before(file, split);
      const [code, what, advice] = FAULTS[lines.fault];
      const position = { path: file.path, line: linesBefore + seen };
      const place = `${position.path}, line ${position.line}`;
      if (reject === undefined) this.reportLoss(code, `${place}, ${what}.`, advice);
      else reject({ code, reason: `it ${what}`, place, position, bytes: lines.bytes });
    }
    await checkUnchanged(file, split);
  }

  private async find(split: FileSplit): Promise<OpenFile | undefined> {
    const planned = await this.openIfHolding(split.name, split);
    if (planned !== undefined) return planned;
    for (const { name, id } of await this.directory.list()) {
      if (id !== split.id && !mayBeRotationOf(name, split.name)) continue;
      const file = await this.openIfHolding(name, split);
      if (file !== undefined) return file;
    }
    return undefined;
  }

  private async openIfHolding(name: string, { end, fingerprint }: FileSplit): Promise<OpenFile | undefined> {
    const file = await OpenFile.open(this.directory.pathOf(name));
    let holds = false;
    try {
      holds = (await file?.fingerprint(end)) === fingerprint;
      return holds ? file : undefined;
    } finally {
      if (!holds) await file?.close();
    }
  }
}

async function checkUnchanged(file: OpenFile, { end, fingerprint }: FileSplit): Promise<void> {
  if ((await file.fingerprint(end)) !== fingerprint) throw moved(file.path);
}
