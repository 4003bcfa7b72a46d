import { once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { MillraceError, type Source } from '@millrace/core';

const MOST_WAITING_LINES = 100_000;

/**
 * The lines that a TCP server sends. A socket cannot replay, so this is not exactly-once: lines that no batch has
 * planned yet are lost when the process ends, with a checkpoint too.
 */
export function socketLines(host: string, port: number): Source<string, null, string[]> {
  const outage = (what: string): MillraceError =>
    new MillraceError('SOCKET_DOWN', `${host}:${port} ${what}.`, {
      fix: `Start a server, such as: nc -lk ${port}`,
      retryable: true,
    });
  return {
    kind: 'socket',
    description: `${host}:${port}`,
    async open({ signal }) {
      const socket = connect({ host, port, signal });
      await once(socket, 'connect').catch(() => Promise.reject(outage('cannot be reached')));
      const waiting: string[] = [];
      createInterface({ input: socket, crlfDelay: Infinity })
        .on('line', (line) => waiting.push(line) >= MOST_WAITING_LINES && socket.pause())
        .on('error', () => socket.destroy());
      return {
        firstPosition: () => Promise.resolve(null),
        plan(position, limit) {
          // The engine answers an outage by opening the source again.
          if (waiting.length === 0 && socket.destroyed) throw outage('closed the connection');
          // There is nowhere to read the lines from later, so they are the split.
          const lines = waiting.splice(0, limit);
          if (waiting.length < MOST_WAITING_LINES) socket.resume();
          return Promise.resolve({ splits: [lines], position, records: lines.length, caughtUp: waiting.length === 0 });
        },
        async *read(lines) {
          yield await Promise.resolve(lines);
        },
        close: () => Promise.resolve(void socket.destroy()),
      };
    },
  };
}
