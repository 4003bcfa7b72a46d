import { moved } from '../errors.js';
import { decode, type Encoding, type Lines } from './decode.js';
import { BLOCK, CR, endsLine, LF, wholeLines, type OpenFile } from './open-file.js';

export const MAX_LINE_BYTES = 16 * 1024 * 1024;

/** The lines in `[start, end)`, which end in LF, CRLF or CR. They are cut as bytes, so no character is ever split. */
export async function* readLines(file: OpenFile, start: number, end: number, assumed: Encoding): AsyncIterable<Lines> {
  const mark = await file.markLength();
  const encoding = mark > 0 ? 'utf8' : assumed;
  // The start of a line that runs on into the next block. Beyond the limit it is only measured.
  let held: Buffer[] = [];
  let heldBytes = 0;
  let at = start <= mark ? mark : await afterLineEnding(file, start);
  while (at < end) {
    const block = await file.bytes(at, Math.min(at + BLOCK, end));
    if (block.length === 0) throw moved(file.path);
    const whole = at + block.length === end ? block.length : wholeLines(block);
    if (whole === 0) {
      at += block.length;
      heldBytes += block.length;
      if (heldBytes <= MAX_LINE_BYTES) held.push(block);
      continue;
    }
    const firstEnd = block.findIndex(endsLine);
    const firstLength = firstEnd < 0 ? block.length : firstEnd;
    if (heldBytes + firstLength > MAX_LINE_BYTES) {
      yield { fault: 'too long' };
      at = await afterLineEnding(file, at + firstLength);
      held = [];
      heldBytes = 0;
      continue;
    }
    yield* decode(Buffer.concat([...held, block.subarray(0, whole)]), encoding);
    held = [block.subarray(whole)];
    heldBytes = block.length - whole;
    at += block.length;
    if (block.at(-1) === CR) at = await afterLineEnding(file, at);
  }
}

/** Steps over what is left at `at` of a line that has been given: its whole ending, or the LF of its CRLF. */
async function afterLineEnding(file: OpenFile, at: number): Promise<number> {
  const [before, first, second] = await file.bytes(at - 1, at + 2);
  if (before === LF) return at;
  if (first === LF) return at + 1;
  if (before === CR || first !== CR) return at;
  return at + (second === LF ? 2 : 1);
}
