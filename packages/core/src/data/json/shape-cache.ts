import { Scanner } from './scanner.js';
import { compileShape, type Shape } from './shape.js';

/** A string cut from a message keeps all of that message alive, so long ones are left to `JSON.parse`, which copies. */
const LONGEST_MESSAGE = 1024;
const MAX_SHAPES = 4;
const MAX_LESSONS = 8;
/** Shapes are dropped when a quarter of a window's messages miss them, since misses cost time too. */
const WINDOW = 256;
const FIRST_REST = 16_384;
const LONGEST_REST = 1_048_576;

/** Learns the few shapes that most streams of JSON repeat. Where none repeats, it stops trying for a while. */
export class ShapeCache {
  private readonly scanner = new Scanner();
  private shapes: Shape[] = [];
  private lessons = 0;
  private seen = 0;
  private missed = 0;
  private resting = 0;
  private nextRest = FIRST_REST;

  /** Gives undefined where `JSON.parse` is needed. */
  parse(bytes: Buffer, start: number, end: number): unknown {
    if (this.shapes.length === 0 || end - start > LONGEST_MESSAGE) return undefined;
    if (++this.seen > WINDOW) this.seen = this.missed = 0;
    this.scanner.load(bytes, start, end);
    for (const shape of this.shapes) {
      const value = shape(this.scanner);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  /** Takes note of valid JSON that `parse` did not know. */
  learn(source: string): void {
    if (this.resting > 0) this.resting--;
    else if (source.length > LONGEST_MESSAGE) return;
    else if (++this.missed > WINDOW / 4) {
      this.shapes = [];
      this.lessons = this.seen = this.missed = 0;
      this.resting = this.nextRest;
      this.nextRest = Math.min(2 * this.nextRest, LONGEST_REST);
    } else if (this.shapes.length < MAX_SHAPES && this.lessons++ < MAX_LESSONS) {
      const shape = compileShape(source);
      if (shape !== undefined) this.shapes.push(shape);
    }
  }
}
