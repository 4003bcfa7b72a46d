import type { MessagePort } from 'node:worker_threads';
import type { Link } from '../contracts/cluster.js';

/** What one worker may have on its way to all the others together. */
const IN_FLIGHT_BYTES = 16 * 1024 * 1024;

/** A frame, the count of bytes that have been taken in, or the port to a new worker. */
type Post = Uint8Array | number | { readonly worker: number; readonly port: MessagePort };

interface Peer {
  readonly port: MessagePort;
  /** Sent, and not yet known to have been taken in. */
  inFlight: number;
  /** Taken in, and not yet reported. */
  taken: number;
  readonly waiting: (() => void)[];
}

/**
 * One worker's ports to all the others. A sender waits only for the receiver's event loop to turn, never for its
 * reader, so no two can wait for each other.
 */
export class PortLink implements Link {
  private readonly peers = new Map<number, Peer>();
  private readonly window: number;
  private deliver: ((from: number, frame: Uint8Array) => void) | undefined;

  constructor(
    readonly worker: number,
    readonly workers: number,
  ) {
    this.window = IN_FLIGHT_BYTES / (workers - 1);
  }

  /** In place of any port that led to this worker before. */
  connect(worker: number, port: MessagePort): void {
    this.disconnect(worker);
    const peer = { port, inFlight: 0, taken: 0, waiting: [] };
    this.peers.set(worker, peer);
    if (this.deliver !== undefined) this.hear(worker, peer);
  }

  /** Has `to` connect to `worker`. It goes the way of the frames, so it is done before any later order is read. */
  introduce(to: number, worker: number, port: MessagePort): void {
    this.peers.get(to)?.port.postMessage({ worker, port } satisfies Post, [port]);
  }

  async send(to: number, frame: Uint8Array): Promise<void> {
    const peer = this.peers.get(to);
    if (peer === undefined) return;
    peer.inFlight += frame.byteLength;
    peer.port.postMessage(frame, [frame.buffer as ArrayBuffer]);
    if (peer.inFlight > this.window) await new Promise<void>((resolve) => peer.waiting.push(resolve));
  }

  listen(deliver: (from: number, frame: Uint8Array) => void): void {
    this.deliver = deliver;
    for (const [worker, peer] of this.peers) this.hear(worker, peer);
  }

  close(): void {
    for (const worker of this.peers.keys()) this.disconnect(worker);
  }

  private hear(from: number, peer: Peer): void {
    peer.port.on('message', (post: Post) => {
      if (this.peers.get(from) !== peer) return;
      if (typeof post === 'number') {
        peer.inFlight -= post;
        if (peer.inFlight <= this.window) wake(peer);
      } else if ('port' in post) {
        this.connect(post.worker, post.port);
      } else {
        peer.taken += post.byteLength;
        this.deliver!(from, post);
        if (peer.taken < this.window / 4) return;
        peer.port.postMessage(peer.taken);
        peer.taken = 0;
      }
    });
  }

  private disconnect(worker: number): void {
    const peer = this.peers.get(worker);
    if (peer === undefined) return;
    this.peers.delete(worker);
    peer.port.close();
    wake(peer);
  }
}

function wake({ waiting }: Peer): void {
  for (const resolve of waiting.splice(0)) resolve();
}
