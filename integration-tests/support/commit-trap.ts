import { once } from 'node:events';
import net from 'node:net';
import { onTestFinished } from 'vitest';

export type Moment = 'as COMMIT is on its way' | 'as the reply is on its way';

/** A proxy for PostgreSQL that can run an action at a chosen COMMIT. That COMMIT takes effect, but the client never hears so. */
export async function commitTrap(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const upstream = { host: url.hostname, port: Number(url.port || 5432) };
  const sockets = new Set<net.Socket>();
  let armed: { left: number; moment: Moment; act: () => Promise<unknown> } | undefined;

  const proxy = net.createServer({ noDelay: true }, (client) => {
    const server = net.connect({ ...upstream, noDelay: true });
    let sprung: typeof armed;
    client.on('data', async (bytes) => {
      if (armed !== undefined && bytes.includes('COMMIT\0') && --armed.left === 0) [sprung, armed] = [armed, undefined];
      if (sprung?.moment === 'as COMMIT is on its way') await sprung.act();
      server.write(bytes);
    });
    server.on('data', async (bytes) => {
      if (sprung === undefined) return void client.write(bytes);
      if (sprung.moment === 'as the reply is on its way') await sprung.act();
      server.destroy();
    });
    client.on('close', () => sprung === undefined && server.end());
    server.on('close', () => client.destroy());
    for (const socket of [client, server]) sockets.add(socket.on('error', () => {}));
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  });
  url.host = `127.0.0.1:${(proxy.address() as net.AddressInfo).port}`;
  return {
    url: url.href,
    /** Resolves once `act` has been run at the nth COMMIT from now. */
    at: (nth: number, moment: Moment, act: () => Promise<unknown>) =>
      new Promise((resolve) => (armed = { left: nth, moment, act: () => act().then(resolve) })),
  };
}
