import type { Logger, SourcePlan } from '@millrace/core';
import type { ReportLoss } from './data-loss.js';
import { Departures } from './departures.js';
import type { Directory } from './directory.js';
import { FreshCopies } from './fresh-copies.js';
import { Goals } from './goals.js';
import { nextSplit } from './next-split.js';
import { OpenFile } from './open-file.js';
import { inPieces } from './pieces.js';
import type { FileSplit, KnownFile, Position } from './position.js';
import { QuietFiles } from './quiet-files.js';
import { recognize } from './recognize.js';

/** Lines are not counted until they are read, so a batch's limit is turned into bytes. */
const BYTES_PER_RECORD = 100;
const MAX_FILES_PER_BATCH = 256;

interface Share {
  readonly splits: Map<KnownFile, FileSplit>;
  readonly bytes: number;
  /** The files that have nothing left but a line that is being written. */
  readonly unfinished: Set<KnownFile>;
}

/** Chooses each batch's byte ranges, oldest file first. */
export class Planner {
  private readonly quietFiles = new QuietFiles();
  private readonly freshCopies: FreshCopies;
  private readonly departures: Departures;
  private goals: Goals | undefined;

  constructor(
    private readonly directory: Directory,
    private readonly reportLoss: ReportLoss,
    logger: Logger,
    private readonly untilCaughtUp: boolean,
    private readonly partitions: number,
  ) {
    this.freshCopies = new FreshCopies(directory);
    this.departures = new Departures(directory, reportLoss, logger);
  }

  async plan(position: Position, limit: number): Promise<SourcePlan<Position, FileSplit>> {
    const now = Date.now();
    const survey = await recognize(this.directory, position.files);
    const { inputs } = survey;
    const missing = this.departures.settle(survey, now);
    if (this.goals === undefined || !this.untilCaughtUp) this.goals = new Goals(inputs);
    const { goals } = this;
    goals.follow(survey);

    const quiet = this.quietFiles.among(inputs, now);
    const copies = await this.freshCopies.among(inputs, quiet, now);
    const ready = goals.unmetFirst(inputs.filter((file) => file.offset < file.size && !copies.has(file)));
    const { splits, bytes, unfinished } = await this.share(ready, limit * BYTES_PER_RECORD, quiet);

    const copyOf = new Map([...copies].map(([copy, original]) => [original, copy.id]));
    const after = (file: KnownFile): KnownFile => advanced(file, splits.get(file), copyOf.get(file));
    // A line that was already being written at the start may never end, so it is not waited for.
    const isDone = (file: KnownFile): boolean =>
      goals.isMet(after(file)) || (unfinished.has(file) && goals.hasGrown(file));
    const directory = splits.size === 0 ? undefined : await this.directory.inode();
    const pieces = await inPieces(this.directory, splits, this.partitions);
    return {
      splits: pieces.map((split) => ({ ...split, directory })),
      position: { files: [...inputs.map(after), ...missing] },
      records: Math.ceil(bytes / BYTES_PER_RECORD),
      caughtUp: inputs.every(isDone) && missing.every(({ offset, size }) => offset >= size),
    };
  }

  /** Takes from each file in turn until the batch is full. */
  private async share(files: readonly KnownFile[], budget: number, quiet: ReadonlySet<string>): Promise<Share> {
    const splits = new Map<KnownFile, FileSplit>();
    const unfinished = new Set<KnownFile>();
    let bytes = 0;
    for (const input of files) {
      if (bytes >= budget || splits.size === MAX_FILES_PER_BATCH) break;
      const split = await OpenFile.use(this.directory.pathOf(input.name), input.id, (file) =>
        nextSplit(file, input, { bytes: budget - bytes, quiet: quiet.has(input.id) }, this.reportLoss),
      );
      if (split === 'unfinished line') unfinished.add(input);
      else if (split !== undefined) {
        splits.set(input, split);
        bytes += split.end - split.start;
      }
    }
    return { splits, bytes, unfinished };
  }
}

function advanced(file: KnownFile, split: FileSplit | undefined, copy: string | undefined): KnownFile {
  return {
    ...file,
    ...(split === undefined ? {} : { offset: split.end, fingerprint: split.fingerprint }),
    ...(copy === undefined ? {} : { copy }),
  };
}
