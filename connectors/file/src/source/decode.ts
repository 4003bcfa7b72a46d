import { isUtf8 } from 'node:buffer';

export type Encoding = 'utf8' | 'latin1';
export type LineFault = 'too long' | 'not UTF-8' | 'NUL';

/** Lines, or one that cannot be given. Its bytes are absent if it is too long. */
export type Lines = string[] | { readonly fault: LineFault; readonly bytes?: Buffer };

/** What Windows-1252 has at 0x80 to 0x9f, where ISO 8859-1 has control codes that text does not use. */
const WINDOWS_1252 = '€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ';

/** Decodes whole lines: all at once, unless one of them is at fault. */
export function* decode(bytes: Buffer, encoding: Encoding): Iterable<Lines> {
  if (faultIn(bytes, encoding) === undefined) {
    yield split(textOf(bytes, encoding));
    return;
  }
  for (const raw of split(bytes.toString('latin1'))) {
    const line = Buffer.from(raw, 'latin1');
    const fault = faultIn(line, encoding);
    yield fault === undefined ? [textOf(line, encoding)] : { fault, bytes: line };
  }
}

function faultIn(bytes: Buffer, encoding: Encoding): LineFault | undefined {
  if (bytes.includes(0)) return 'NUL';
  return encoding === 'utf8' && !isUtf8(bytes) ? 'not UTF-8' : undefined;
}

function textOf(bytes: Buffer, encoding: Encoding): string {
  const text = bytes.toString(encoding);
  return encoding === 'utf8' ? text : text.replace(/[\x80-\x9f]/g, (code) => WINDOWS_1252[code.charCodeAt(0) - 0x80]!);
}

function split(text: string): string[] {
  const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n');
  if (lines.at(-1) === '') lines.pop();
  return lines;
}
