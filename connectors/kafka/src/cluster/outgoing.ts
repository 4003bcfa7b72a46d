import { FRAME_HEAD, frameHead, type Kind } from './pieces.js';
import { weightOf } from './sides.js';

/** The part of a stream to one worker that Kafka has not yet confirmed. */
export class Outgoing {
  /** Of its first byte, in the stream. */
  position = 0;
  length = 0;
  private readonly parts: { bytes: Uint8Array; readonly weight: number }[] = [];

  add(kind: Kind, frame: Uint8Array): void {
    this.parts.push(
      { bytes: frameHead(kind, frame.length), weight: 0 },
      { bytes: frame, weight: kind === 'data' ? weightOf(frame.length) : 0 },
    );
    this.length += FRAME_HEAD + frame.length;
  }

  /** Up to `most` bytes from the front. They stay until they are confirmed. */
  peek(most: number): Uint8Array {
    const first = this.parts[0]!.bytes;
    if (first.length >= most) return first.subarray(0, most);
    const piece = Buffer.allocUnsafe(Math.min(most, this.length));
    for (let at = 0, index = 0; at < piece.length; index++) {
      const part = this.parts[index]!.bytes.subarray(0, piece.length - at);
      piece.set(part, at);
      at += part.length;
    }
    return piece;
  }

  /** Drops that many bytes from the front. Gives the weight of the frames that this finishes. */
  confirm(count: number): number {
    this.position += count;
    this.length -= count;
    let [finished, weight, left] = [0, 0, count];
    for (const part of this.parts) {
      if (part.bytes.length > left) {
        part.bytes = part.bytes.subarray(left);
        break;
      }
      left -= part.bytes.length;
      weight += part.weight;
      finished++;
    }
    this.parts.splice(0, finished);
    return weight;
  }
}
