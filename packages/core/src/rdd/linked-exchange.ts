import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Link } from '../contracts/cluster.js';
import type { Exchange, Message } from '../contracts/exchange.js';
import { Mailbox } from './mailbox.js';

// A frame is four bytes of length, the channel and the header as JSON of that length, and the body if there is one.
const LENGTH_BYTES = 4;
/** A sender lets its event loop turn this often, or it would take in nothing, and those who send to it would wait. */
const TURN_EVERY_MS = 10;

/** The exchange of threads and of a cluster. What has been received spills to disk beyond `budget` bytes. */
export function linkedExchange(link: Link, budget: number): Exchange {
  const { worker, workers } = link;
  const mailbox = new Mailbox(budget);
  let lastTurn = performance.now();
  link.listen((from, frame) => mailbox.deliver(from, ...fromFrame(frame)));
  return {
    worker,
    workers,
    async send(to, channel, message) {
      if (to === worker) mailbox.deliver(worker, channel, message);
      else await link.send(to, toFrame(channel, message));
      if (message.body === undefined || performance.now() - lastTurn < TURN_EVERY_MS) return;
      await nextTurn();
      lastTurn = performance.now();
    },
    receive: (from, channel, signal) => mailbox.receive(from, channel, signal),
    discard: (isStale) => mailbox.discard(isStale),
  };
}

/** The frame has a buffer to itself, so that a link may transfer it. */
function toFrame(channel: string, { header, body }: Message): Uint8Array {
  const text = JSON.stringify([channel, header]);
  const length = Buffer.byteLength(text);
  const frame = Buffer.allocUnsafeSlow(LENGTH_BYTES + length + (body?.byteLength ?? 0));
  frame.writeUInt32BE(length);
  frame.write(text, LENGTH_BYTES);
  if (body !== undefined) frame.set(body, LENGTH_BYTES + length);
  return frame;
}

function fromFrame(bytes: Uint8Array): [channel: string, message: Message] {
  const frame = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const end = LENGTH_BYTES + frame.readUInt32BE();
  const [channel, header] = JSON.parse(frame.toString('utf8', LENGTH_BYTES, end)) as [string, unknown];
  return [channel, { header, body: end < frame.length ? frame.subarray(end) : undefined }];
}
