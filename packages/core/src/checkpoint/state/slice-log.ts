import type { BlockKeeper, KeptBlock } from '../../data/block-keeper.js';
import { decodeBlock, encodeBlock } from '../../data/serialization.js';
import type { ChangeSet, Draft, Section, Share } from './log.js';

interface Piece {
  /** The partition that it was written for. */
  readonly lane: number;
  readonly block: KeptBlock;
}

/** What one batch gave a window, by partition. It stays serialised, out of reach of functions that change their arguments. */
interface Slice {
  readonly time: number;
  readonly pieces: Map<number, Piece[]>;
}

/**
 * Where a window whose records have no key puts a batch. Its places take turns at stretches of time, short enough that the
 * window never holds two stretches of one place: so reading the places in turn gives the batches oldest first.
 */
export function placeOfBatch(time: number, length: number, places: number): number {
  return places === 1 ? 0 : Math.floor(time / Math.ceil(length / (places - 1))) % places;
}

/** A window's committed slices, oldest first. */
export class SliceLog {
  readonly slices: Slice[] = [];

  constructor(
    readonly share: Share,
    readonly length: number,
    private readonly keyed: boolean,
    readonly keeper: BlockKeeper,
  ) {}

  load(time: number, { lane, lanes, block }: Section): void {
    const { partitioner } = this.share;
    const place = (partition: number, bytes: Uint8Array): void => {
      if (!this.share.owns(partition)) return;
      if (this.slices.at(-1)?.time !== time) this.slices.push({ time, pieces: new Map() });
      addPiece(this.slices.at(-1)!, partition, { lane, block: this.keeper.keep(bytes) });
    };
    if (!this.keyed) return place(placeOfBatch(time, this.length, partitioner.partitions), block);
    if (lanes === partitioner.partitions) return place(lane, block);
    const moved = new Map<number, unknown[]>();
    for (const pair of decodeBlock(block) as [unknown, unknown][]) {
      const partition = partitioner.partitionOf(pair[0]);
      if (!moved.has(partition)) moved.set(partition, []);
      moved.get(partition)!.push(pair);
    }
    for (const [partition, pairs] of moved) place(partition, encodeBlock(pairs));
  }

  release(): void {
    for (const slice of this.slices.splice(0)) release(slice);
  }
}

/** A window as one attempt sees it: the slices that have left, those that stay, and the new one. */
export class SliceDraft implements Draft {
  private readonly entering: Slice;
  private readonly sections: Section[] = [];
  private readonly left: number;

  constructor(
    private readonly log: SliceLog,
    private readonly time: number,
  ) {
    this.entering = { time, pieces: new Map() };
    const firstKept = log.slices.findIndex((slice) => slice.time > time - log.length);
    this.left = firstKept < 0 ? log.slices.length : firstKept;
  }

  add(partition: number, block: Uint8Array): void {
    const { keeper, share } = this.log;
    addPiece(this.entering, partition, { lane: partition, block: keeper.keep(block) });
    this.sections.push({ lane: partition, lanes: share.partitioner.partitions, block });
  }

  /** Each chunk of a partition, decoded afresh, with its batch's time. */
  *read(which: 'leaving' | 'entering' | 'inside', partition: number): Iterable<[records: unknown[], time: number]> {
    const { slices } = this.log;
    const chosen =
      which === 'leaving'
        ? slices.slice(0, this.left)
        : [...(which === 'inside' ? slices.slice(this.left) : []), this.entering];
    for (const { time, pieces } of chosen) {
      for (const { block } of pieces.get(partition) ?? []) yield [decodeBlock(block.read()), time];
    }
  }

  changeSet(): ChangeSet {
    return { sections: this.sections.splice(0), keepFrom: this.time - this.log.length + 1 };
  }

  commit(): void {
    for (const slice of this.log.slices.splice(0, this.left)) release(slice);
    if (this.entering.pieces.size > 0) this.log.slices.push(this.entering);
  }

  discard(): void {
    release(this.entering);
  }
}

/** Keeps a partition's pieces in the order of their lanes, whichever workers wrote them. */
function addPiece({ pieces }: Slice, partition: number, piece: Piece): void {
  const own = pieces.get(partition);
  if (own === undefined) pieces.set(partition, [piece]);
  else own.splice(own.findLastIndex(({ lane }) => lane <= piece.lane) + 1, 0, piece);
}

function release({ pieces }: Slice): void {
  for (const each of pieces.values()) for (const { block } of each) block.release();
}
