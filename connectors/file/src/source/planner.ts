import type { Logger, SourcePlan } from '@millrace/core';
import type { ReportLoss } from './data-loss.js';
import type { Directory, Entry } from './directory.js';
import { endsLine, OpenFile } from './open-file.js';
import type { FileSplit, KnownFile, Position } from './position.js';
import { mayBeCopyOf, moved, recognize } from './recognize.js';
import { checkIsText } from './sniff.js';

/** Lines are not counted until they are read, so a batch's limit is turned into bytes. */
const BYTES_PER_RECORD = 100;
const MAX_FILES_PER_BATCH = 256;
/** A last line with no newline counts once its file has been left alone this long. */
const QUIET_MS = 2000;
/** A listing made during a rename can miss a file, so one that has gone is not forgotten at once. */
const FORGET_AFTER_MS = 10 * 60_000;

/** Chooses each batch's byte ranges, oldest file first. */
export class Planner {
  /** By id: each file's size, and since when this process has seen that size. It serves where clocks differ. */
  private sightings = new Map<string, { size: number; since: number }>();
  /** Under runUntilCaughtUp, each file's size at the first plan. */
  private goals: Map<string, number> | undefined;

  constructor(
    private readonly directory: Directory,
    private readonly reportLoss: ReportLoss,
    private readonly logger: Logger,
    private readonly untilCaughtUp: boolean,
  ) {}

  async plan(position: Position, limit: number): Promise<SourcePlan<Position, FileSplit>> {
    const now = Date.now();
    const entries = await this.directory.list();
    this.note(entries, now);
    const { continued, rewritten, gone } = await recognize(this.directory, entries, position.files);
    for (const file of rewritten) this.reportRewritten(file);
    const files = gone.flatMap((file) => this.afterGoing(file, now));
    const splits: FileSplit[] = [];
    let budget = limit * BYTES_PER_RECORD;
    let caughtUp = true;
    for (const entry of entries) {
      let known = continued.get(entry);
      if (known === undefined && !entry.wanted) continue;
      const quiet = this.isQuiet(entry, now);
      // It may be a copy whose original is about to be truncated.
      const waits = known === undefined && !quiet && position.files.some(({ name }) => mayBeCopyOf(entry.name, name));
      const hasRoom = budget > 0 && splits.length < MAX_FILES_PER_BATCH;
      const start = known?.offset ?? 0;
      const split = hasRoom && !waits && start < entry.size ? await this.split(entry, start, budget, quiet) : undefined;
      const { name, id, size, modified } = entry;
      if (split !== undefined) {
        splits.push(split);
        budget -= split.end - start;
        known = { name, id, size, modified, offset: split.end, fingerprint: split.fingerprint };
      }
      if (known !== undefined) files.push({ ...known, name, id, size, modified, missingSince: undefined });
      // A file that has grown since the first plan is being written, so its unfinished line is not waited for.
      const goal = this.goals === undefined ? size : Math.min(size, this.goals.get(id) ?? 0);
      const onlyLiveLineLeft = size > goal && budget > 0 && hasRoom && !waits;
      if ((known?.offset ?? 0) < goal && !onlyLiveLineLeft) caughtUp = false;
    }
    const records = Math.ceil(splits.reduce((bytes, { start, end }) => bytes + end - start, 0) / BYTES_PER_RECORD);
    return { splits, position: { files }, records, caughtUp };
  }

  private note(entries: readonly Entry[], now: number): void {
    const earlier = this.sightings;
    this.sightings = new Map(
      entries.map(({ id, size }) => [id, earlier.get(id)?.size === size ? earlier.get(id)! : { size, since: now }]),
    );
    if (this.untilCaughtUp) this.goals ??= new Map(entries.map(({ id, size }) => [id, size]));
  }

  private isQuiet({ id, modified }: Entry, now: number): boolean {
    return now - Math.min(modified, this.sightings.get(id)!.since) >= QUIET_MS;
  }

  /** The whole lines from `start` that about fill `budget`. A file that goes before it is begun is let go. */
  private split(
    { name, id, size }: Entry,
    start: number,
    budget: number,
    quiet: boolean,
  ): Promise<FileSplit | undefined> {
    return OpenFile.use(this.directory.pathOf(name), async (file) => {
      if ((await file.id()) !== id) throw moved(file.path);
      if (start === 0) await checkIsText(file);
      const end =
        (await file.firstLineEnd(start + budget - 1, size)) ?? (quiet ? size : await file.lastLineEnd(start, size));
      if (end === undefined) return undefined;
      if (start > 0 && !(await file.bytes(start - 1, start + 1)).some(endsLine)) {
        this.reportLoss(
          'FILE_LINE_CUT',
          `${file.path} rested in the middle of a line for over ${QUIET_MS} ms, so its first part was read as a whole line; the rest begins at byte ${start}.`,
          'Write whole lines, or write under a name that ends in .tmp and then rename.',
        );
      }
      return { name, id, start, end, fingerprint: await file.fingerprint(end) };
    });
  }

  private reportRewritten(file: KnownFile): void {
    this.checkWasFinished(file, 'overwritten');
    const path = this.directory.pathOf(file.name);
    this.logger.warn(
      { path },
      `${path} was truncated or overwritten, so it is read as a new file. Anything added just before that is lost.`,
    );
  }

  private afterGoing(file: KnownFile, now: number): KnownFile[] {
    if (file.missingSince === undefined) return [{ ...file, missingSince: now }];
    this.checkWasFinished(file, 'removed');
    return now - file.missingSince < FORGET_AFTER_MS ? [{ ...file, size: file.offset }] : [];
  }

  private checkWasFinished({ name, offset, size }: KnownFile, fate: string): void {
    if (offset >= size) return;
    const what = `${this.directory.pathOf(name)} was ${fate} when only ${offset} of its ${size} bytes had been read.`;
    this.reportLoss('FILE_LOST', what, 'Put it back, and keep files until they have been read.');
  }
}
