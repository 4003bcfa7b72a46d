// Reports on a web server's traffic as it happens: a sample, or the files that LOGS names.
import { definePipeline, type DStream, type State } from '@millrace/core';
import { fileSource } from '@millrace/file';
import { parseHit } from './parse.js';
import { SAMPLE_SECONDS } from './sample.js';

interface Sizes {
  count: number;
  sum: number;
  min: number;
  max: number;
}

const { LOGS } = process.env;
// The sample lasts six seconds, so it gets shorter spans.
const length = LOGS === undefined ? '4s' : '1m';
const slide = LOGS === undefined ? '2s' : '10s';
const timeout = LOGS === undefined ? '2s' : '30m';

export default definePipeline({ batchInterval: '1s' }, (ssc) => {
  const lines = LOGS === undefined ? ssc.queueStream(SAMPLE_SECONDS) : ssc.stream(fileSource({ path: LOGS }));
  const hits = lines.map(parseHit).filter((hit) => hit !== undefined);

  const statuses = hits.map(({ status }) => status).countByValueAndWindow(length, slide);
  show(
    'Statuses',
    statuses.transform((counts) => counts.sortBy(([status]) => status)).map(([status, n]) => `${status} x${n}`),
  );

  const paths = hits.map(({ path }) => path).countByValueAndWindow(length, slide);
  show(
    'Top endpoints',
    paths
      .transform(async (counts) => ssc.parallelize(await counts.top(3, ([path, n]) => [n, path])))
      .map(([path, n]) => `${path} x${n}`),
  );

  const sizes = hits
    .map(({ bytes }) => ({ count: 1, sum: bytes, min: bytes, max: bytes }))
    .reduceByWindow(mergeSizes, length, slide);
  show(
    'Content sizes',
    sizes.map(({ count, sum, min, max }) => `min ${min}, mean ${Math.round(sum / count)}, max ${max}`),
  );

  show(
    'Sessions ended',
    hits
      .map(({ client }) => client)
      .countByValue()
      .mapWithState(trackSession, { timeout }),
  );
});

/** A minimum and a maximum cannot be subtracted, so this window has no inverse. */
function mergeSizes(a: Sizes, b: Sizes): Sizes {
  return { count: a.count + b.count, sum: a.sum + b.sum, min: Math.min(a.min, b.min), max: Math.max(a.max, b.max) };
}

/** Counts a client's requests, and gives a line only once the client has gone quiet. */
function trackSession(client: string, requests: number | undefined, total: State<number>): string | undefined {
  if (requests === undefined) return `${client} x${total.get()}`;
  total.update((total.exists ? total.get() : 0) + requests);
  return undefined;
}

function show(title: string, stream: DStream<string>): void {
  stream.foreachRDD(async (rdd) => {
    const items = await rdd.collect();
    // Visitors choose the paths, so keep their control characters off the terminal.
    if (items.length > 0) console.log(`${title}: ${items.join(', ').replace(/\p{Cc}/gu, '?')}`);
  });
}
