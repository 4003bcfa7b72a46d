import type { Socket } from 'node:net';

const APIS = {
  0: 'Produce',
  1: 'Fetch',
  2: 'ListOffsets',
  8: 'OffsetCommit',
  22: 'InitProducerId',
  24: 'AddPartitionsToTxn',
  26: 'EndTxn',
} as const;
/** A Produce outside any transaction is told apart. */
export type Api = (typeof APIS)[keyof typeof APIS] | 'PlainProduce';

/** The requests of a transaction, in order. Before their flexible versions, each begins with the transactional id. */
export const TRANSACTION_APIS = ['InitProducerId', 'AddPartitionsToTxn', 'Produce', 'EndTxn'] as const;

/** What a request says of itself. */
export interface Heading {
  readonly api: Api | undefined;
  readonly clientId: string | undefined;
  readonly transactionalId: string | undefined;
}

/** Calls back with each whole request or reply, its size included. */
export function onFrames(socket: Socket, listener: (frame: Buffer) => void) {
  let unread: Buffer = Buffer.alloc(0);
  socket.on('data', (bytes: Buffer) => {
    unread = unread.length === 0 ? bytes : Buffer.concat([unread, bytes]);
    while (unread.length >= 4 && unread.length >= 4 + unread.readUInt32BE(0)) {
      const frame = unread.subarray(0, 4 + unread.readUInt32BE(0));
      unread = unread.subarray(frame.length);
      listener(frame);
    }
  });
}

export function headingOf(request: Buffer): Heading {
  let at = 12; // size, API key, version, correlation id
  function string() {
    const length = request.readInt16BE(at);
    at += 2;
    return length < 0 ? undefined : request.toString('utf8', at, (at += length));
  }
  const api: Api | undefined = APIS[request.readInt16BE(4) as keyof typeof APIS];
  const clientId = string();
  const transactionalId = TRANSACTION_APIS.some((it) => it === api) ? string() : undefined;
  return { api: api === 'Produce' && transactionalId === undefined ? 'PlainProduce' : api, clientId, transactionalId };
}

export const correlationIdOf = {
  request: (frame: Buffer) => frame.readInt32BE(8),
  reply: (frame: Buffer) => frame.readInt32BE(4),
};

/** Of a reply to EndTxn or InitProducerId, where it follows the size, the correlation id and the throttle time. */
export const errorCodeOf = (reply: Buffer) => reply.readInt16BE(12);
