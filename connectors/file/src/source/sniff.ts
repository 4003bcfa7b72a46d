import { MillraceError } from '@millrace/core';
import type { OpenFile } from './open-file.js';

const SIGNATURES: readonly [hex: string, what: string, advice: string][] = [
  ['1f8b', 'compressed with gzip', 'Decompress it'],
  ['504b0304', 'a zip archive or an Office document', 'Extract or export its text'],
  ['28b52ffd', 'compressed with zstd', 'Decompress it'],
  ['fffe', 'UTF-16 text', 'Convert it to UTF-8'],
  ['feff', 'UTF-16 text', 'Convert it to UTF-8'],
];

/** Refuses a file that is not lines of text before a batch claims it, so that moving it away is all that is needed. */
export async function checkIsText(file: OpenFile): Promise<void> {
  const head = await file.bytes(0, 1024);
  const [, what = head.includes(0) ? 'binary, or UTF-16 text' : undefined, advice = 'Convert it to UTF-8 text'] =
    SIGNATURES.find(([hex]) => head.toString('hex', 0, 4).startsWith(hex)) ?? [];
  if (what === undefined) return;
  throw new MillraceError('FILE_NOT_TEXT', `${file.path} is ${what}.`, {
    fix: `${advice}, move it away, or choose files by name, as in path: 'logs/*.log'.`,
  });
}
