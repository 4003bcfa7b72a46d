import { MillraceError } from '@millrace/core';
import type { OpenFile } from './open-file.js';

/** Patterns for the start of a file, in hexadecimal. The first that fits is used. */
const SIGNATURES: readonly [pattern: string, what: string, advice: string][] = [
  ['1f8b', 'compressed with gzip', 'Decompress it'],
  ['504b0304', 'a zip archive or an Office document', 'Extract or export its text'],
  ['28b52ffd', 'compressed with zstd', 'Decompress it'],
  ['fd377a585a00', 'compressed with xz', 'Decompress it'],
  ['425a683.314159265359', 'compressed with bzip2', 'Decompress it'],
  ['fffe0000|0000feff', 'UTF-32 text', 'Convert it to UTF-8'],
  ['fffe|feff', 'UTF-16 text', 'Convert it to UTF-8'],
  ['(..)*00', 'binary, or UTF-16 text', 'Convert it to UTF-8 text'],
];

/** Refuses a file that is not lines of text before a batch claims it, so that moving it away is all that is needed. */
export async function checkIsText(file: OpenFile): Promise<void> {
  const head = (await file.bytes(0, 1024)).toString('hex');
  const signature = SIGNATURES.find(([pattern]) => new RegExp(`^(${pattern})`).test(head));
  if (signature === undefined) return;
  const [, what, advice] = signature;
  throw new MillraceError('FILE_NOT_TEXT', `${file.path} is ${what}.`, {
    fix: `${advice}, move it away, or choose files by name, as in path: 'logs/*.log'.`,
  });
}
