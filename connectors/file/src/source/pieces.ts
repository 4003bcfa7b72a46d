import type { Directory } from './directory.js';
import { OpenFile } from './open-file.js';
import type { FileSplit, KnownFile } from './position.js';

const LEAST_PIECE_BYTES = 100_000;

/**
 * Cuts a batch's long stretches into `partitions` pieces each, so that workers can share a backlog, which is read one file
 * after another. A whole file is never cut: a program may count on finding its first line and its last together.
 */
export async function inPieces(
  directory: Directory,
  splits: ReadonlyMap<KnownFile, FileSplit>,
  partitions: number,
): Promise<FileSplit[]> {
  const fairShare = [...splits.values()].reduce((sum, { start, end }) => sum + end - start, 0) / partitions;
  const pieces: FileSplit[] = [];
  for (const [{ size }, split] of splits) {
    const bytes = split.end - split.start;
    const count = Math.min(partitions, Math.floor(bytes / LEAST_PIECE_BYTES));
    const stays = bytes === size || bytes <= fairShare || count < 2;
    const made = stays
      ? undefined
      : await OpenFile.use(directory.pathOf(split.name), split.id, (file) => cut(file, split, count));
    pieces.push(...(made ?? [split]));
  }
  return pieces;
}

/** Gives undefined if the file has changed since the split was chosen. */
async function cut(file: OpenFile, split: FileSplit, count: number): Promise<FileSplit[] | undefined> {
  const pieces: FileSplit[] = [];
  let { start } = split;
  for (let piece = 1; piece < count; piece++) {
    const aim = split.start + Math.floor((piece * (split.end - split.start)) / count);
    if (aim < start) continue;
    const end = await file.firstLineEnd(aim, split.end - 1);
    if (end === undefined) break;
    const fingerprint = await file.fingerprint(end);
    if (fingerprint === undefined) return undefined;
    pieces.push({ ...split, start, end, fingerprint });
    start = end;
  }
  // Checked last, so that it vouches for all that was read above.
  return (await file.fingerprint(split.end)) === split.fingerprint ? [...pieces, { ...split, start }] : undefined;
}
