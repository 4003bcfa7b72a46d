import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import type { Source } from '@millrace/core';
import { receiverSource } from '@millrace/receiver';

/**
 * The lines that a TCP server sends. A socket cannot replay, so this is not exactly-once: lines that are not yet in the
 * log are lost when the process is killed.
 */
export function socketLines(host: string, port: number): Source<string> {
  return receiverSource<string>({
    kind: 'socket',
    description: `${host}:${port}`,
    // It dials out, so any member of a cluster may run it, unless the address is that machine's own.
    local: /^(localhost|127\.[\d.]+|::1)$/.test(host),
    onStart(run) {
      const socket = connect({ host, port, signal: run.signal });
      createInterface({ input: socket, crlfDelay: Infinity })
        .on('line', (line) => void run.store([line]))
        .on('error', run.restart)
        .on('close', () => run.restart('The server closed the connection'));
      socket.on('error', run.restart).on('data', () => {
        if (!run.congested) return;
        socket.pause();
        void run.ready().then(() => socket.resume());
      });
    },
  });
}
