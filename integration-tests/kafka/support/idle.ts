// Arguments: brokers, topic. Reads the topic, idles for some batches, stops, and prints what is left behind.
import { createHook } from 'node:async_hooks';
import { StreamingContext } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';

// Hooks also see what is unreferenced, which would not keep the process alive.
const open = new Map<number, string>();
createHook({
  init: (id, type) => void (['Timeout', 'TCPWRAP'].includes(type) && open.set(id, type)),
  destroy: (id) => void open.delete(id),
}).enable();

let kafkajsPolls = 0;
const { setTimeout } = globalThis;
globalThis.setTimeout = ((...args: Parameters<typeof setTimeout>) => {
  if (new Error().stack!.includes('scheduleCheckPendingRequests')) kafkajsPolls++;
  return setTimeout(...args);
}) as typeof setTimeout;

const quiet = () => undefined;
const ssc = new StreamingContext({ batchInterval: 20, logger: { info: quiet, warn: quiet, error: console.error } });
let [batches, records] = [0, 0];
await new Promise<void>((idled, failed) => {
  ssc
    .stream(
      kafkaSource({
        brokers: process.argv[2]!.split(','),
        topics: [process.argv[3]!],
        startAt: 'earliest',
        commitToGroup: process.argv[3],
      }),
    )
    .foreachRDD(async (rdd) => {
      records += await rdd.count();
      if (++batches === 10) idled();
    });
  ssc.start().catch(failed);
});
await ssc.stop();
for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
const left = [...open.values()];
console.log(JSON.stringify({ records, kafkajsPolls, left }));
