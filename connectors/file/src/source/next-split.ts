import type { ReportLoss } from './data-loss.js';
import { endsLine, type OpenFile } from './open-file.js';
import type { FileSplit, KnownFile } from './position.js';
import { QUIET_MS } from './quiet-files.js';
import { checkIsText } from './sniff.js';

/**
 * The unread whole lines of `input` that about fill `bytes`. A last line with no ending counts only if the file is
 * `quiet`. Gives undefined if the file is no longer as it was listed: the next plan finds out why.
 */
export async function nextSplit(
  file: OpenFile,
  input: KnownFile,
  { bytes, quiet }: { bytes: number; quiet: boolean },
  reportLoss: ReportLoss,
): Promise<FileSplit | 'unfinished line' | undefined> {
  const { name, id, size, offset: start } = input;
  if (start === 0) await checkIsText(file);
  const end =
    (await file.firstLineEnd(start + bytes - 1, size)) ?? (quiet ? size : await file.lastLineEnd(start, size));
  if (end === undefined) return 'unfinished line';
  const midLine = start > (await file.markLength()) && !(await file.bytes(start - 1, start + 1)).some(endsLine);
  const fingerprint = await file.fingerprint(end);
  // Checked last, so that it vouches for all that was read above.
  if (fingerprint === undefined || (start > 0 && (await file.fingerprint(start)) !== input.fingerprint))
    return undefined;
  if (midLine) {
    reportLoss(
      'FILE_LINE_CUT',
      `${file.path} rested in the middle of a line for ${QUIET_MS} ms, so its first part was read as a whole line; the rest begins at byte ${start}.`,
      'Write whole lines, or write under a name that ends in .tmp and then rename.',
    );
  }
  return { name, id, start, end, fingerprint };
}
