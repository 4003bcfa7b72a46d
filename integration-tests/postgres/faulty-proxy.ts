import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';

/**
 * What happens where the client sends the trigger:
 * - `cut`: nothing from there on arrives, and both sides are closed;
 * - `stall`: nothing from there on arrives until `resume()`, and neither side hears of the other closing;
 * - `abandon`: the client is cut off, and the server is left waiting;
 * - `lose reply`: it arrives, and both sides are closed in place of the answer.
 */
type Fault = 'cut' | 'stall' | 'abandon' | 'lose reply';

const READY = 'Z\0\0\0\x05';
export const COMMIT = '; COMMIT\0';

/** A loopback proxy to the server of `url` that injects one fault. A concurrent test gives its own `context`. */
export async function faultyProxy(url: string, fault: Fault, trigger: string, context = { onTestFinished }) {
  const upstream = new URL(url);
  const sockets = new Set<Socket>();
  /** `answers` counts the statements that the server has finished on the connection that was resumed. */
  const state = { triggered: false, answers: 0, resume: () => {} };

  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    const backend = connect({ host: upstream.hostname, port: Number(upstream.port || 5432), noDelay: true });
    let held: Buffer[] | undefined;
    let losingReply = false;
    const closeBoth = () => void [client.end(), backend.end()];
    for (const socket of [client, backend]) {
      sockets.add(socket);
      socket.on('error', () => undefined);
      for (const event of ['end', 'close']) socket.on(event, () => held === undefined && closeBoth());
    }
    const replies: Buffer[] = [];
    backend.on('data', (data) => {
      if (losingReply) closeBoth();
      else if (held === undefined) client.write(data);
      else replies.push(data);
    });
    client.on('data', (data) => {
      if (held !== undefined) return void held.push(data);
      const at = state.triggered ? -1 : data.indexOf(trigger);
      if (at === -1) return void (backend.writable && backend.write(data));
      state.triggered = true;
      losingReply = fault === 'lose reply';
      backend.write(losingReply ? data : data.subarray(0, at));
      if (fault === 'cut') closeBoth();
      if (fault === 'stall' || fault === 'abandon') held = [data.subarray(at)];
      if (fault === 'abandon') client.destroy();
      state.resume = () => {
        if (backend.writable) backend.write(Buffer.concat(held!));
        held = undefined;
        backend.on('data', (data) => data.includes(READY) && state.answers++);
        client.write(Buffer.concat(replies));
        if (!backend.writable) closeBoth();
      };
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  context.onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return Object.assign(state, { url: Object.assign(new URL(url), { host }).href });
}
