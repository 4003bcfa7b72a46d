import { createHash } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { unlessMissing } from '../errors.js';

export const LF = 0x0a;
export const CR = 0x0d;
export const BLOCK = 64 * 1024;
const SAMPLE = 1024;
const BYTE_ORDER_MARK = Buffer.of(0xef, 0xbb, 0xbf);

export function endsLine(byte: number | undefined): boolean {
  return byte === LF || byte === CR;
}

/** The length of the whole lines at the start of `bytes`. */
export function wholeLines(bytes: Buffer): number {
  return Math.max(bytes.lastIndexOf(LF), bytes.lastIndexOf(CR)) + 1;
}

/** A file's identity. An inode number alone is given again to the next new file. */
export function idOf({ ino, birthtimeNs }: BigIntStats): string {
  return `${ino}-${birthtimeNs}`;
}

/** Random access to an input file. */
export class OpenFile {
  private constructor(
    readonly path: string,
    private readonly handle: FileHandle,
  ) {}

  static async open(path: string): Promise<OpenFile | undefined> {
    const handle = await unlessMissing(open(path, 'r'));
    return handle && new OpenFile(path, handle);
  }

  /** Gives undefined if the file has gone, or another has taken its name. */
  static async use<T>(path: string, id: string, work: (file: OpenFile) => Promise<T>): Promise<T | undefined> {
    const file = await OpenFile.open(path);
    if (file === undefined) return undefined;
    try {
      return idOf(await file.handle.stat({ bigint: true })) === id ? await work(file) : undefined;
    } finally {
      await file.close();
    }
  }

  /** Shorter than asked only at the end of the file. */
  async bytes(start: number, end: number): Promise<Buffer> {
    const buffer = Buffer.allocUnsafe(end - start);
    for (let filled = 0; ;) {
      const { bytesRead } = await this.handle.read(buffer, filled, buffer.length - filled, start + filled);
      filled += bytesRead;
      if (bytesRead === 0 || filled === buffer.length) return buffer.subarray(0, filled);
    }
  }

  /** The length of its UTF-8 byte-order mark, or 0. */
  async markLength(): Promise<number> {
    return (await this.bytes(0, BYTE_ORDER_MARK.length)).equals(BYTE_ORDER_MARK) ? BYTE_ORDER_MARK.length : 0;
  }

  /** A hash of the first and last KiB before `end`, if it is that long. It tells a file that grew from a new one. */
  async fingerprint(end: number): Promise<string | undefined> {
    const head = await this.bytes(0, Math.min(SAMPLE, end));
    const tail = await this.bytes(Math.max(0, end - SAMPLE), end);
    if (tail.length < Math.min(SAMPLE, end)) return undefined;
    return createHash('sha256').update(head).update(tail).digest('hex').slice(0, 16);
  }

  /** Where the first line to end in `[from, until)` does. */
  async firstLineEnd(from: number, until: number): Promise<number | undefined> {
    for (let start = from; start < until; start += BLOCK) {
      const index = (await this.bytes(start, Math.min(start + BLOCK, until))).findIndex(endsLine);
      if (index >= 0) return start + index + 1;
    }
    return undefined;
  }

  /** Where the last line to end in `[from, until)` does. */
  async lastLineEnd(from: number, until: number): Promise<number | undefined> {
    for (let end = until; end > from; end -= BLOCK) {
      const start = Math.max(from, end - BLOCK);
      const length = wholeLines(await this.bytes(start, end));
      if (length > 0) return start + length;
    }
    return undefined;
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
