import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { SinkContext } from '@millrace/core';
import { fileSink, type FileSinkOptions } from '@millrace/file';
import { recordingLogger } from '../../../../test-support/scratch.js';

/** Drives a file sink as the engine does, one step at a time. */
export async function writer(options: FileSinkOptions, identity: Partial<SinkContext> = {}) {
  const names = { pipeline: 'counts', output: 'file-1' };
  const signal = new AbortController().signal;
  const connection = await fileSink(options).open({
    ...names,
    signal,
    logger: recordingLogger(),
    ...epoch(1),
    ...identity,
  });
  const self = {
    write(time: number, partition: number, ...chunks: (unknown[] | (() => Promise<unknown[]>))[]) {
      async function* feed() {
        for (const chunk of chunks) yield Array.isArray(chunk) ? chunk : await chunk();
      }
      return connection.write({ ...names, time, partition }, feed(), () => true);
    },
    finish: (time: number, partitions: number, replay = false) => connection.finishBatch!({ time, partitions, replay }),
    async batch(time: number, partitions: unknown[][], replay = false) {
      for (const [partition, records] of partitions.entries()) await self.write(time, partition, records);
      await self.finish(time, partitions.length, replay);
    },
    close: () => connection.close(),
  };
  return self;
}

export function epoch(number: number) {
  return { checkpoint: { id: 'c0ffee', epoch: number } };
}

export interface Tree {
  [name: string]: string | Tree;
}

/** Everything under a directory, hidden names too. */
export function treeOf(path: string): Tree {
  return Object.fromEntries(
    readdirSync(path, { withFileTypes: true }).map((entry) => {
      const inner = join(path, entry.name);
      return [entry.name, entry.isDirectory() ? treeOf(inner) : readFileSync(inner, 'utf8')];
    }),
  );
}

/** What a reader of a directory sees. */
export function visibleIn(path: string): Tree {
  return Object.fromEntries(Object.entries(treeOf(path)).filter(([name]) => !name.startsWith('.')));
}

/** A batch's directory whose parts have these texts. */
export function batchOf(...parts: string[]): Tree {
  return { _SUCCESS: '', ...Object.fromEntries(parts.map((text, index) => [`part-0000${index}`, text])) };
}
