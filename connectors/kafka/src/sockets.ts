import net from 'node:net';
import tls from 'node:tls';
import type { ISocketFactory } from 'kafkajs';

/** Opens kafkajs's sockets for it, so that they can be cut: its own disconnect waits for every pending reply. */
export class Sockets {
  /** The latest failure, which kafkajs passes on without its address or its code. */
  lastFailure: { address: string; error: NodeJS.ErrnoException } | undefined;
  private readonly open = new Set<net.Socket>();
  private closed = false;

  readonly factory: ISocketFactory = ({ host, port, ssl, onConnect }) => {
    if (this.closed) throw new Error('the source is closed');
    const socket = (ssl as unknown)
      ? tls.connect({ host, port, ...(net.isIP(host) === 0 && { servername: host }), ...ssl }, onConnect)
      : net.connect({ host, port }, onConnect);
    socket.setKeepAlive(true, 60_000).setNoDelay(true);
    socket.on('error', (error: Error) => (this.lastFailure = { address: `${host}:${port}`, error }));
    socket.on('close', () => this.open.delete(socket));
    this.open.add(socket);
    return socket;
  };

  close(): void {
    this.closed = true;
    for (const socket of this.open) socket.destroy(new Error('the source is closed'));
  }
}
