import { isUtf8 } from 'node:buffer';
import { BLOCK, CR, endsLine, LF, wholeLines, type OpenFile } from './open-file.js';
import { moved } from './recognize.js';

export const MAX_LINE_BYTES = 16 * 1024 * 1024;

const BYTE_ORDER_MARK = Buffer.of(0xef, 0xbb, 0xbf);

export type Encoding = 'utf8' | 'latin1';
export type LineFault = 'too long' | 'not UTF-8';

/** Lines, or in place of one line the reason that it cannot be given. */
export type Lines = string[] | LineFault;

/** The lines in `[start, end)`, which end in LF, CRLF or CR. They are cut as bytes, so no character is ever split. */
export async function* readLines(file: OpenFile, start: number, end: number, encoding: Encoding): AsyncIterable<Lines> {
  let held: Buffer[] = [];
  let heldBytes = 0;
  let afterCR = false;
  for (let at = Math.min(end, start + (await leadingBytes(file, start))); at < end;) {
    let block = await file.bytes(at, Math.min(at + BLOCK, end));
    if (block.length === 0) throw moved(file.path);
    at += block.length;
    if (afterCR && block[0] === LF) block = block.subarray(1);
    afterCR = block.at(-1) === CR;

    const firstEnd = block.findIndex(endsLine);
    if (firstEnd < 0 && at < end) {
      heldBytes += block.length;
      held = heldBytes > MAX_LINE_BYTES ? [] : [...held, block];
      continue;
    }
    if (heldBytes + (firstEnd < 0 ? block.length : firstEnd) > MAX_LINE_BYTES) {
      yield 'too long';
      held = [];
      block =
        firstEnd < 0
          ? Buffer.alloc(0)
          : block.subarray(firstEnd + (block[firstEnd] === CR && block[firstEnd + 1] === LF ? 2 : 1));
    }
    const whole = at < end ? wholeLines(block) : block.length;
    yield* decode(Buffer.concat([...held, block.subarray(0, whole)]), encoding);
    held = [block.subarray(whole)];
    heldBytes = block.length - whole;
  }
}

/** What comes before the first line: a byte-order mark, or the ending of a line that was read before it had one. */
async function leadingBytes(file: OpenFile, start: number): Promise<number> {
  if (start === 0) return (await file.bytes(0, 3)).equals(BYTE_ORDER_MARK) ? 3 : 0;
  const [before, first, second] = await file.bytes(start - 1, start + 2);
  if (before === LF) return 0;
  if (first === LF) return 1;
  return before !== CR && first === CR ? (second === LF ? 2 : 1) : 0;
}

function* decode(bytes: Buffer, encoding: Encoding): Iterable<Lines> {
  if (encoding === 'latin1' || isUtf8(bytes)) {
    yield split(bytes.toString(encoding));
    return;
  }
  for (const line of split(bytes.toString('latin1')).map((raw) => Buffer.from(raw, 'latin1'))) {
    yield isUtf8(line) ? [line.toString()] : 'not UTF-8';
  }
}

function split(text: string): string[] {
  const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
  if (lines.at(-1) === '') lines.pop();
  return lines;
}
