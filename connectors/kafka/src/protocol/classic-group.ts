import { int32, Reader, string, type Request } from './wire.js';

const DESCRIBE_GROUPS = { apiKey: 15, apiVersion: 2, apiName: 'DescribeGroups' };

/** A group on the classic protocol. One that does not exist has no members. */
export interface ClassicGroup {
  readonly errorCode: number;
  readonly protocolType: string;
  /** What each member joined with, by its id. That is empty during a rebalance. */
  readonly members: ReadonlyMap<string, Buffer>;
}

export function classicGroupRequest(groupId: string): Request {
  return { ...DESCRIBE_GROUPS, body: Buffer.concat([int32(1), string(groupId)]) };
}

export function parseClassicGroup(reply: Buffer): ClassicGroup {
  const reader = new Reader(reply);
  const text = (): string => reader.bytes(reader.int16()).toString();
  reader.bytes(8); // throttle time, group count
  const errorCode = reader.int16();
  reader.repeat(2, text); // id, state
  const protocolType = text();
  text(); // protocol
  const members = reader.repeat(reader.int32(), () => {
    const memberId = text();
    reader.repeat(2, text); // client id, host
    const metadata = reader.bytes(reader.int32());
    reader.bytes(reader.int32()); // assignment
    return [memberId, metadata] as const;
  });
  return { errorCode, protocolType, members: new Map(members) };
}
