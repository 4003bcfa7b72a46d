import { int32, Reader, string, type Request } from './wire.js';

// The classic group protocol, in versions that Kafka 2.3 to 4.4 all accept.

/** A member of one generation of a group. */
export interface MemberIdentity {
  readonly memberId: string;
  readonly generation: number;
}

/** What a member asks for when it joins. Times are in milliseconds. */
export interface JoinTerms {
  /** A group's members all have the same. Default `'consumer'`. */
  readonly protocolType?: string;
  readonly sessionTimeout: number;
  readonly rebalanceTimeout: number;
  /** The assignment strategies that it can lead with, best first. */
  readonly strategies: readonly string[];
  readonly subscription: Buffer;
}

/** The coordinator's answer to JoinGroup. Only the leader is told of the `members`. */
export interface Joined extends MemberIdentity {
  readonly errorCode: number;
  readonly strategy: string;
  readonly members: readonly { readonly memberId: string; readonly subscription: Buffer }[];
}

const sized = (bytes: Buffer): Buffer => Buffer.concat([int32(bytes.length), bytes]);
const readString = (reader: Reader): string => reader.bytes(reader.int16()).toString();
const request = (apiKey: number, apiVersion: number, apiName: string, fields: Buffer[]): Request => ({
  apiKey,
  apiVersion,
  apiName,
  body: Buffer.concat(fields),
});

/** With an empty `memberId` the coordinator answers at once, giving the id to join with. */
export function joinRequest(groupId: string, memberId: string, terms: JoinTerms): Request {
  const { protocolType = 'consumer', sessionTimeout, rebalanceTimeout, strategies, subscription } = terms;
  const member = [string(groupId), int32(sessionTimeout), int32(rebalanceTimeout), string(memberId)];
  const offers = strategies.flatMap((strategy) => [string(strategy), sized(subscription)]);
  return request(11, 4, 'JoinGroup', [...member, string(protocolType), int32(strategies.length), ...offers]);
}

/** Reads the reply to {@link joinRequest}. */
export function parseJoin(reply: Buffer): Joined {
  const reader = new Reader(reply);
  reader.int32(); // throttle time
  const [errorCode, generation, strategy] = [reader.int16(), reader.int32(), readString(reader)];
  readString(reader); // leader
  const memberId = readString(reader);
  const members = reader.repeat(reader.int32(), () => ({
    memberId: readString(reader),
    subscription: reader.bytes(reader.int32()),
  }));
  return { errorCode, generation, strategy, memberId, members };
}

/** `assignments` are by member id, and empty unless this member leads. */
export function syncRequest(groupId: string, me: MemberIdentity, assignments: ReadonlyMap<string, Buffer>): Request {
  const shares = [...assignments].flatMap(([memberId, assignment]) => [string(memberId), sized(assignment)]);
  const member = [string(groupId), int32(me.generation), string(me.memberId)];
  return request(14, 2, 'SyncGroup', [...member, int32(assignments.size), ...shares]);
}

/** Reads the reply to {@link syncRequest}. */
export function parseSync(reply: Buffer): { errorCode: number; assignment: Buffer } {
  const reader = new Reader(reply);
  reader.int32(); // throttle time
  return { errorCode: reader.int16(), assignment: reader.bytes(reader.int32()) };
}

/** Keeps the session alive. The reply tells of a rebalance. */
export function heartbeatRequest(groupId: string, { generation, memberId }: MemberIdentity): Request {
  return request(12, 2, 'Heartbeat', [string(groupId), int32(generation), string(memberId)]);
}

/** Frees the member's partitions at once. */
export function leaveRequest(groupId: string, memberId: string): Request {
  return request(13, 2, 'LeaveGroup', [string(groupId), string(memberId)]);
}

/** Reads the reply to a heartbeat or a leave. */
export function parseErrorCode(reply: Buffer): number {
  const reader = new Reader(reply);
  reader.int32(); // throttle time
  return reader.int16();
}
