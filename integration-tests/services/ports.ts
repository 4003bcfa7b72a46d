import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';

/** The only address that servers started here listen on. */
export const LOOPBACK = '127.0.0.1';

// A server binds its port seconds after getting it, and until then the system may offer that port again.
const handedOut = new Set<number>();

/** A loopback port that nothing listens on. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = await bindBriefly(0);
    if (handedOut.has(port)) continue;
    handedOut.add(port);
    return port;
  }
}

/** Throws unless the named service could listen on this port. */
export async function checkPort(name: string, port: number): Promise<void> {
  if (!Number.isInteger(port) || port < 1 || port > 65535) {
    throw new Error(`The port for ${name} must be a whole number from 1 to 65535.`);
  }
  try {
    await bindBriefly(port);
  } catch (cause) {
    const { code } = cause as NodeJS.ErrnoException;
    const reason = code === 'EADDRINUSE' ? 'is taken' : `is not available (${code})`;
    throw new Error(`${name} cannot start: port ${port} ${reason}.`, { cause });
  }
}

async function bindBriefly(port: number): Promise<number> {
  const server = createServer((socket) => socket.destroy()).listen(port, LOOPBACK);
  await once(server, 'listening');
  const bound = (server.address() as AddressInfo).port;
  await once(server.close(), 'close');
  return bound;
}
