import { translate } from '../errors.js';
import type { ReportLoss } from './data-loss.js';
import type { Directory } from './directory.js';
import { MAX_LINE_BYTES, readLines, type Encoding, type LineFault } from './lines.js';
import { OpenFile } from './open-file.js';
import type { FileSplit } from './position.js';
import { mayBeCopyOf, moved } from './recognize.js';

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
      file = await this.find(split);
      if (file === undefined) {
        const what = `Bytes ${split.start} to ${split.end} of ${this.directory.pathOf(split.name)} are part of an unfinished batch, but the file was removed or changed.`;
        this.reportLoss('FILE_LOST', what, 'Put it back as it was.');
        return;
      }
      let linesBefore: number | undefined;
      let seen = 0;
      for await (const lines of readLines(file, split.start, split.end, this.encoding)) {
        seen += typeof lines === 'string' ? 1 : lines.length;
        if (typeof lines !== 'string') yield lines;
        else
          this.reportFault(
            lines,
            `${file.path}, line ${(linesBefore ??= await countLines(file, split.start)) + seen},`,
          );
      }
      if ((await file.fingerprint(split.end)) !== split.fingerprint) throw moved(file.path);
    } catch (error) {
      throw translate(error);
    } finally {
      await file?.close();
    }
  }

  /** Reads the file from its start to number the line, which is slow, but is only done for an error. */
  async locate(split: FileSplit, index: number): Promise<string> {
    const file = await this.find(split);
    if (file === undefined) throw moved(this.directory.pathOf(split.name));
    try {
      let line = await countLines(file, split.start);
      let left = index + 1;
      for await (const lines of readLines(file, split.start, split.end, this.encoding)) {
        const step = typeof lines === 'string' ? 1 : Math.min(left, lines.length);
        line += step;
        if (typeof lines !== 'string' && (left -= step) === 0) break;
      }
      return `${file.path}, line ${line}`;
    } finally {
      await file.close();
    }
  }

  private async find(split: FileSplit): Promise<OpenFile | undefined> {
    const planned = await this.openIfHolding(split.name, split);
    if (planned !== undefined) return planned;
    for (const { name, id } of await this.directory.list()) {
      const file = id === split.id || mayBeCopyOf(name, split.name) ? await this.openIfHolding(name, split) : undefined;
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

  private reportFault(fault: LineFault, place: string): void {
    if (fault === 'too long') {
      this.reportLoss(
        'FILE_LINE_TOO_LONG',
        `${place} is longer than ${MAX_LINE_BYTES / 2 ** 20} MiB.`,
        'Check that the file is made of lines.',
      );
    } else {
      this.reportLoss(
        'FILE_NOT_UTF8',
        `${place} is not UTF-8.`,
        "If the files are in ISO 8859-1, set encoding: 'latin1'.",
      );
    }
  }
}

async function countLines(file: OpenFile, end: number): Promise<number> {
  let count = 0;
  for await (const lines of readLines(file, 0, end, 'latin1')) count += typeof lines === 'string' ? 1 : lines.length;
  return count;
}
