import type { TopicPartition } from '../record.js';
import { byTopic, readByTopic } from './produce.js';
import { int32, int64, int8, Reader, type Request } from './wire.js';

/** The oldest version that may carry zstd. Unlike 11, it is never sent on to a follower. */
const FETCH = { apiKey: 1, apiVersion: 10, apiName: 'Fetch' };

const CONSUMER = -1;
const READ_UNCOMMITTED = 0;
const MAX_WAIT_MS = 500;
const MAX_BYTES = 4 * 1024 * 1024;

/** Reads one partition up to its high watermark, past any open transaction. */
export function uncommittedFetchRequest(place: TopicPartition, offset: bigint, maxBytes = MAX_BYTES): Request {
  const [minBytes, sessionId, sessionEpoch, leaderEpoch, logStartOffset] = [1, 0, -1, -1, -1n];
  const limits = [int32(CONSUMER), int32(MAX_WAIT_MS), int32(minBytes), int32(maxBytes), int8(READ_UNCOMMITTED)];
  const topics = byTopic([place], () => [int32(leaderEpoch), int64(offset), int64(logStartOffset), int32(maxBytes)]);
  const noForgottenTopics = int32(0);
  return {
    ...FETCH,
    body: Buffer.concat([...limits, int32(sessionId), int32(sessionEpoch), ...topics, noForgottenTopics]),
  };
}

/** A client over its quota gets no records, no error, and a high watermark of -1. */
export function parseUncommittedFetch(reply: Buffer): { errorCode: number; highWatermark: bigint; records: Buffer } {
  const reader = new Reader(reply);
  reader.int32(); // throttle time
  const requestError = reader.int16();
  reader.int32(); // session id
  const [fetched] = readByTopic(reader, () => {
    const [errorCode, highWatermark] = [reader.int16(), reader.int64()];
    reader.bytes(16); // last stable offset, log start offset
    reader.bytes(16 * reader.int32()); // aborted transactions
    return { errorCode, highWatermark, records: reader.bytes(reader.int32()) };
  });
  return fetched ?? { errorCode: requestError, highWatermark: -1n, records: Buffer.alloc(0) };
}
