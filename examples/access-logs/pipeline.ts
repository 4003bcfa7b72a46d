import { StreamingContext } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';

// The request and status of the Common and Combined formats, as Apache and nginx write them.
const REQUEST = /"[A-Z]+ ([^ ?"]+)[^"]*" (\d{3}) /;

function statusAndPath(line: string): string {
  const match = REQUEST.exec(line);
  return match === null ? '(not a request)' : `${match[2]} ${match[1]}`;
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
