import { int32, int8, string, type Request } from './wire.js';

const CREATE_PARTITIONS = { apiKey: 37, apiVersion: 1, apiName: 'CreatePartitions' };
const TIMEOUT_MS = 3000;

/** Grows a topic to `count` partitions. Under ZooKeeper, only the controller accepts it. The reply is as CreateTopics's. */
export function createPartitionsRequest(topic: string, count: number): Request {
  const [anyBrokers, notOnlyValidate] = [int32(-1), int8(0)];
  const body = [int32(1), string(topic), int32(count), anyBrokers, int32(TIMEOUT_MS), notOnlyValidate];
  return { ...CREATE_PARTITIONS, body: Buffer.concat(body) };
}
