import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, unlinkSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf, MillraceError } from '../contracts/errors.js';

const SEGMENT_BYTES = 64 * 1024 * 1024;

export interface KeptBlock {
  read(): Uint8Array;
  /** A second call is harmless. */
  release(): void;
}

interface Segment {
  readonly file: number;
  size: number;
  blocks: number;
}

/** Keeps serialised blocks in memory up to a budget, and the rest in temporary files that have no name, so a crash leaves none. */
export class BlockKeeper {
  private inMemory = 0;
  private segment: Segment | undefined;

  constructor(private readonly budget: number = Infinity) {}

  keep(block: Uint8Array): KeptBlock {
    const { byteLength } = block;
    if (this.inMemory + byteLength > this.budget) return guarded(() => this.spill(block));
    this.inMemory += byteLength;
    // A small Buffer is a view of a pool, or of a whole file, and would keep all of it alive.
    const own = byteLength === block.buffer.byteLength ? block : new Uint8Array(block);
    return keptBlock(
      () => own,
      () => (this.inMemory -= byteLength),
    );
  }

  private spill(block: Uint8Array): KeptBlock {
    if (this.segment === undefined || this.segment.size >= SEGMENT_BYTES) this.segment = newSegment();
    const { segment } = this;
    const [start, length] = [segment.size, block.byteLength];
    for (let done = 0; done < length;) done += writeSync(segment.file, block, done, length - done, start + done);
    segment.size += length;
    segment.blocks++;
    return keptBlock(
      () => guarded(() => readRange(segment.file, start, length)),
      () => this.leave(segment),
    );
  }

  private leave(segment: Segment): void {
    if (--segment.blocks > 0) return;
    if (this.segment === segment) this.segment = undefined;
    closeSync(segment.file);
  }
}

function keptBlock(read: () => Uint8Array, release: () => unknown): KeptBlock {
  let released = false;
  return {
    read() {
      // Its file's descriptor may by now be another file's.
      if (released) throw new MillraceError('INTERNAL', 'A block was read after its batch had ended.');
      return read();
    },
    release() {
      if (!released) release();
      released = true;
    },
  };
}

function newSegment(): Segment {
  const path = join(tmpdir(), `millrace-spill-${randomUUID()}`);
  const file = openSync(path, 'wx+', 0o600);
  unlinkSync(path);
  return { file, size: 0, blocks: 0 };
}

function readRange(file: number, start: number, length: number): Uint8Array {
  const bytes = Buffer.allocUnsafe(length);
  for (let done = 0; done < length;) {
    const read = readSync(file, bytes, done, length - done, start + done);
    if (read === 0) throw new Error('the file is cut short');
    done += read;
  }
  return bytes;
}

function guarded<T>(act: () => T): T {
  try {
    return act();
  } catch (error) {
    throw new MillraceError('SPILL_IO', `Records cannot be spilled to ${tmpdir()}: ${messageOf(error)}`, {
      fix: 'Point TMPDIR at a writable directory with free space, or raise spillAfterBytes.',
      retryable: ['ENOSPC', 'EDQUOT', 'EMFILE', 'ENFILE'].includes((error as NodeJS.ErrnoException).code ?? ''),
      cause: error,
    });
  }
}
