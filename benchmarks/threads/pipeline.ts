import { definePipeline } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';
import { readJob } from '../job.js';

export interface ThreadsJob {
  workload: 'scoring' | 'word count';
  input: string;
  /** For the checkpoint and the output. */
  directory: string;
}

const WEIGHTS = Float64Array.from({ length: 4096 }, (_, index) => Math.sin(index));

/** A linear model over hashed runs of one to twelve characters, as a language or spam detector has. */
function classOf(line: string): number {
  let score = 0;
  for (let start = 0; start < line.length; start++) {
    let hash = 0;
    for (let at = start; at < start + 12 && at < line.length; at++) {
      hash = Math.imul(hash ^ line.charCodeAt(at), 0x01000193);
      score += WEIGHTS[hash >>> 20]!;
    }
  }
  return Math.round(score);
}

const { workload, input, directory } = readJob<ThreadsJob>();

export default definePipeline({ batchInterval: '100ms', checkpoint: `${directory}/checkpoint` }, (ssc) => {
  const lines = ssc.stream(fileSource({ path: input }));
  const keys =
    workload === 'scoring' ? lines.map((line) => `${classOf(line)}`) : lines.flatMap((line) => line.split(' '));
  keys
    .map((key) => [key, 1])
    .reduceByKey((a, b) => a + b)
    .map(([key, count]) => `${key} ${count}`)
    .writeTo(fileSink({ prefix: `${directory}/out/counts` }));
});
