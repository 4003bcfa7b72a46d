import type { PartitionOffset } from './fetch.js';
import { byTopic, readByTopic } from './produce.js';
import { int32, int64, Reader, type Request } from './wire.js';

const DELETE_RECORDS = { apiKey: 21, apiVersion: 1, apiName: 'DeleteRecords' };
/** The leader deletes at once. It would wait only for its followers to do the same. */
const TIMEOUT_MS = 0;

/** Deletes what comes before the offset. */
export function deleteRecordsRequest(place: PartitionOffset): Request {
  const body = [...byTopic([place], ({ offset }) => [int64(offset)]), int32(TIMEOUT_MS)];
  return { ...DELETE_RECORDS, body: Buffer.concat(body) };
}

/** Gives the error code. */
export function parseDeleteRecords(reply: Buffer): number {
  const reader = new Reader(reply);
  reader.int32(); // throttle time
  const [errorCode = 0] = readByTopic(reader, () => {
    reader.int64(); // log start offset
    return reader.int16();
  });
  return errorCode;
}
