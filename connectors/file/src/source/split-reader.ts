import { moved, translate } from '../errors.js';
import type { ReportLoss } from './data-loss.js';
import type { Encoding, LineFault, Lines } from './decode.js';
import type { Directory } from './directory.js';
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

/** Reads planned splits, wherever rotation has since put them. */
export class SplitReader {
  constructor(
    private readonly directory: Directory,
    private readonly encoding: Encoding,
    private readonly reportLoss: ReportLoss,
  ) {}

  async *read(split: FileSplit): AsyncIterable<string[]> {
    let file: OpenFile | undefined;
    try {
      // The first search can miss a file that is renamed during it.
      file = (await this.find(split)) ?? (await this.find(split));
      if (file !== undefined) return yield* this.recordsIn(file, split);
      const what = `Bytes ${split.start} to ${split.end} of ${this.directory.pathOf(split.name)} are part of an unfinished batch, but the file was removed or changed.`;
      this.reportLoss('FILE_LOST', what, 'Put it back as it was.');
    } catch (error) {
      throw translate(error);
    } finally {
      await file?.close();
    }
  }

  /** Reads the file from its start to number the line, which is slow, but is only done for an error. */
  async locate(split: FileSplit, index: number): Promise<string> {
    const file = await this.find(split);
    if (file === undefined) return `${this.directory.pathOf(split.name)}, line ${index + 1} after byte ${split.start}`;
    try {
      let records = 0;
      let skipped = 0;
      for await (const lines of readLines(file, split.start, split.end, this.encoding)) {
        if (typeof lines === 'string') skipped++;
        else records += lines.length;
        if (records > index) break;
      }
      return `${file.path}, line ${(await countLines(file, split.start)) + skipped + index + 1}`;
    } finally {
      await file.close();
    }
  }

  private async *recordsIn(file: OpenFile, split: FileSplit): AsyncGenerator<string[], void> {
    let linesBefore: number | undefined;
    let seen = 0;
    for await (const lines of readLines(file, split.start, split.end, this.encoding)) {
      seen += countOf(lines);
      if (typeof lines !== 'string') {
        yield lines;
        continue;
      }
      await checkUnchanged(file, split);
      linesBefore ??= await countLines(file, split.start);
      const [code, what, advice] = FAULTS[lines];
      this.reportLoss(code, `${file.path}, line ${linesBefore + seen}, ${what}.`, advice);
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

async function countLines(file: OpenFile, end: number): Promise<number> {
  let count = 0;
  for await (const lines of readLines(file, 0, end, 'latin1')) count += countOf(lines);
  return count;
}

function countOf(lines: Lines): number {
  return typeof lines === 'string' ? 1 : lines.length;
}
