import { StreamingContext } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';
import { parseHit } from './parse.js';

function statusAndPath(line: string): string {
  const hit = parseHit(line);
  return hit === undefined ? '(not a request)' : `${hit.status} ${hit.path}`;
}

/** Counts the lines that no earlier run has counted, into `<work>/counts/batch-TIME/part-00000`. */
export async function countRequests(logs: string, work: string): Promise<void> {
  const ssc = new StreamingContext({ name: 'access-logs', batchInterval: '1s', checkpoint: `${work}/checkpoint` });
  ssc
    .stream(fileSource({ path: logs }))
    .filter((line) => line.trim() !== '')
    .map((line) => [statusAndPath(line), 1])
    .reduceByKey((a, b) => a + b, { partitions: 1 })
    .map(([request, count]) => `${count}\t${request}`)
    .writeTo(fileSink({ prefix: `${work}/counts/batch` }));
  await ssc.runUntilCaughtUp();
}
