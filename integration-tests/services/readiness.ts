import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { LOOPBACK } from './ports.js';

const START_TIMEOUT_MS = 120_000;

/** Resolves if the server is ready for clients, and rejects if it is not yet. */
export type Probe = () => Promise<void>;

/** Repeats the probe until it passes, time runs out, or `gone` says that there is nothing left to wait for. */
export async function waitUntilReady(probe: Probe, gone?: AbortSignal): Promise<void> {
  const deadline = Date.now() + START_TIMEOUT_MS;
  for (;;) {
    gone?.throwIfAborted();
    try {
      return await probe();
    } catch (cause) {
      if (Date.now() > deadline) {
        throw new Error(`no answer in ${START_TIMEOUT_MS / 1000} s (${String(cause)})`, { cause });
      }
    }
    await sleep(100);
  }
}

/** Sends a request to a loopback port and returns at least the first `length` bytes of the reply. */
export async function ask(port: number, request: Uint8Array | string, length: number): Promise<Buffer> {
  const socket = connect({ host: LOOPBACK, port, timeout: 2000 });
  socket.on('timeout', () => socket.destroy(new Error('the server is silent')));
  socket.write(request);
  let reply = Buffer.alloc(0);
  for await (const chunk of socket) {
    reply = Buffer.concat([reply, chunk as Buffer]);
    if (reply.length >= length) return reply;
  }
  throw new Error('the server closed the connection');
}

/** The error for a server that did not come up, with the end of its log. */
export function startFailure(name: string, cause: unknown, log: string): Error {
  const reason = cause instanceof Error ? cause.message : String(cause);
  const tail = log.trimEnd().split('\n').slice(-40).join('\n');
  return new Error(`${name} failed: ${reason}.\n${tail ? `Its log ends:\n${tail}` : 'Its log is empty.'}`, { cause });
}
