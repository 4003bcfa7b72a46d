import { FRAME_HEAD, parseFrameHead, type Kind } from './pieces.js';

/** Puts the stream from one worker together again, and cuts it into frames. Each has a buffer to itself. */
export class Incoming {
  private position = 0;
  private readonly head = Buffer.alloc(FRAME_HEAD);
  /** Undefined while a head is being filled. */
  private kind: Kind | undefined;
  private target = this.head;
  private filled = 0;

  constructor(private readonly onFrame: (kind: Kind, frame: Uint8Array) => void) {}

  /** Gives false if something before the piece is missing. What it repeats is dropped. */
  add(position: number, piece: Buffer): boolean {
    if (position > this.position) return false;
    for (let at = this.position - position; at < piece.length;) {
      const copied = piece.copy(this.target, this.filled, at);
      at += copied;
      this.filled += copied;
      this.position += copied;
      while (this.filled === this.target.length) this.turn();
    }
    return true;
  }

  private turn(): void {
    this.filled = 0;
    if (this.kind === undefined) {
      const { kind, length } = parseFrameHead(this.head);
      [this.kind, this.target] = [kind, Buffer.allocUnsafeSlow(length)];
    } else {
      this.onFrame(this.kind, this.target);
      [this.kind, this.target] = [undefined, this.head];
    }
  }
}
