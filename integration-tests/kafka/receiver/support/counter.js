// Arguments: the source's options as JSON, the checkpoint, and what goes wrong. Counts each value in state, until it has
// caught up, and prints the counts.
import net from 'node:net';
import { StreamingContext } from '@millrace/core';
import { kafkaReceiverSource } from '@millrace/kafka';

const [options, checkpoint, fault = ''] = process.argv.slice(2);
const [when, what, nth = '1'] = fault.split(' ');
const API_KEYS = { Fetch: 1, OffsetCommit: 8, JoinGroup: 11, SyncGroup: 14 };
const die = () => process.kill(process.pid, 'SIGKILL');

let seen = 0;
const { write } = net.Socket.prototype;
net.Socket.prototype.write = function (bytes, ...rest) {
  const due = Buffer.isBuffer(bytes) && bytes.readInt16BE(4) === API_KEYS[what] && ++seen === Number(nth);
  if (due && when === 'before') die();
  if (due && when === 'after') this.prependListener('data', die);
  if (due && when === 'frozen') Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 7000);
  return write.call(this, bytes, ...rest);
};

const ssc = new StreamingContext({ batchInterval: 20, checkpoint });
let counts = [];
ssc
  .stream(kafkaReceiverSource(JSON.parse(options)))
  .map(({ value }) => [Number(value), 1])
  .updateStateByKey((ones, count = 0) => count + ones.length)
  .foreachRDD(async (rdd) => {
    counts = await rdd.collect();
    if (what === 'batch' && counts.length >= Number(nth)) die();
  });
await ssc.runUntilCaughtUp();
console.log(JSON.stringify(counts));
