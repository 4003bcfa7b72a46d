import type { SourceFiles } from '@millrace/core';
import { logLost } from '../errors.js';
import type { Block } from './block-file.js';
import { readBlock } from './log.js';
import type { Split } from './plan.js';
import { decodeSegment } from './segment.js';

const READ_AHEAD = 4;
const LEAST_CHUNK_RECORDS = 1024;

/** Needs nothing but the files, so it runs on any worker. */
export async function* readSplit(
  name: string,
  files: Pick<SourceFiles, 'read'>,
  split: Split,
): AsyncGenerator<unknown[]> {
  const replaced = (): Error => logLost(name, `blocks ${split.first} to ${split.last} are not those that were planned`);
  let { skip, records: left } = split;
  for await (const { sequence, stamp, segments } of blocksOf(name, files, split)) {
    if (sequence === split.last && stamp !== split.stamp) throw replaced();
    let chunk: unknown[] = [];
    for (const segment of segments) {
      const { records } = segment;
      if (left === 0) break;
      if (skip >= records) {
        skip -= records;
        continue;
      }
      const all = decodeSegment(segment);
      const wanted = skip === 0 && left >= records ? all : all.slice(skip, skip + left);
      skip = 0;
      left -= wanted.length;
      if (chunk.length === 0) chunk = wanted;
      else for (const record of wanted) chunk.push(record);
      if (chunk.length < LEAST_CHUNK_RECORDS) continue;
      yield chunk;
      chunk = [];
    }
    if (chunk.length > 0) yield chunk;
  }
  if (left > 0) throw replaced();
}

async function* blocksOf(
  name: string,
  files: Pick<SourceFiles, 'read'>,
  { first, last }: Split,
): AsyncGenerator<Block> {
  const reading: Promise<Block>[] = [];
  for (let next = first; next <= last || reading.length > 0;) {
    while (next <= last && reading.length < READ_AHEAD) {
      const block = readBlock(name, files, next++);
      // Its failure is reported when its turn comes.
      block.catch(() => undefined);
      reading.push(block);
    }
    yield await reading.shift()!;
  }
}
