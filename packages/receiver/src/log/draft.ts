import type { BlockContent } from './block-file.js';
import { encodedPosition, SEGMENT_RECORDS, type Capture } from './capture.js';
import { Receipt } from './receipt.js';
import { encodeSegment, type Segment } from './segment.js';

/** The stores that will make one block. They share one promise. */
export class Draft {
  readonly began = performance.now();
  readonly receipt: Receipt<void>;
  resolve!: () => void;
  reject!: (error: Error) => void;
  weight = 0;
  bytes = 0;
  /** Whether to write it as soon as may be. It takes more stores until then. */
  due = false;
  settled = false;
  private readonly segments: Segment[] = [];
  private loose: unknown[] = [];
  private position: unknown;

  constructor(onAwaited: (draft: Draft) => void) {
    this.receipt = new Receipt((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    this.receipt.catch(() => undefined);
    this.receipt.onAwaited = () => onAwaited(this);
  }

  get hasRecords(): boolean {
    return this.bytes > 0;
  }

  add({ loose, segments, weight, bytes, position }: Capture): void {
    for (const record of loose) this.loose.push(record);
    if (segments.length > 0 || this.loose.length >= SEGMENT_RECORDS) this.encodeLoose();
    for (const segment of segments) this.segments.push(segment);
    this.weight += weight;
    this.bytes += bytes;
    if (position !== undefined) this.position = position;
  }

  /** Hands the records over, so that a promise which somebody keeps does not keep them too. */
  take(): BlockContent {
    this.encodeLoose();
    return { segments: this.segments.splice(0), weight: this.weight, position: encodedPosition(this.position) };
  }

  private encodeLoose(): void {
    if (this.loose.length === 0) return;
    this.segments.push(encodeSegment(this.loose));
    this.loose = [];
  }
}

export function blockOf(drafts: readonly Draft[]): BlockContent {
  const parts = drafts.map((draft) => draft.take());
  return {
    segments: parts.flatMap(({ segments }) => segments),
    weight: parts.reduce((sum, { weight }) => sum + weight, 0),
    position: parts.findLast(({ position }) => position !== undefined)?.position,
  };
}
