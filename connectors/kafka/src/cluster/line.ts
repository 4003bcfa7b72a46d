import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import { Link } from '../sink/link.js';

const FIRST_PAUSE = 10;
const LONGEST_PAUSE = 250;

interface Connection<Route> {
  readonly cutter: AbortController;
  readonly link: Promise<Link>;
  /** Each is called when it is cut. */
  readonly waiting: Set<(reason: Error) => void>;
  route?: Promise<Route>;
}

/** Connections that are made anew after each failure, so that nothing stale is believed twice. */
export class Line<Route> {
  private connection: Connection<Route> | undefined;

  /** `lookUp` finds what each new connection needs to know. The signal closes the line for good. */
  constructor(
    private readonly options: ClusterOptions,
    private readonly signal: AbortSignal,
    private readonly lookUp: (link: Link) => Promise<Route>,
  ) {
    signal.addEventListener('abort', () => this.cut(signal.reason), { once: true });
  }

  /** It is an outage if that takes more than `limit` ms once connected: a broker may freeze, and keep its sockets open. */
  async use<T>(limit: number, act: (route: Route, link: Link) => Promise<T>): Promise<T> {
    this.signal.throwIfAborted();
    const connection = (this.connection ??= this.connect());
    let timer: NodeJS.Timeout | undefined;
    const work = async (): Promise<T> => {
      const link = await connection.link;
      connection.cutter.signal.throwIfAborted();
      timer = setTimeout(() => this.cut(link.cluster.doubting(silence(limit)), connection), limit);
      return act(await (connection.route ??= this.lookUp(link)), link);
    };
    let interrupt!: (reason: Error) => void;
    try {
      return await new Promise<T>((resolve, reject) => {
        connection.waiting.add((interrupt = reject));
        work().then(resolve, reject);
      });
    } catch (error) {
      this.cut(error, connection);
      throw error;
    } finally {
      connection.waiting.delete(interrupt);
      clearTimeout(timer);
    }
  }

  /** Tries again through outages, for `patience` ms. */
  async insist<T>(patience: number, limit: number, act: (route: Route, link: Link) => Promise<T>): Promise<T> {
    const deadline = performance.now() + patience;
    for (let pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      try {
        return await this.use(limit, act);
      } catch (error) {
        if (!isOutage(error) || performance.now() + pause > deadline) throw error;
        await sleep(pause, undefined, { signal: this.signal });
      }
    }
  }

  /** Whatever is using the connections fails with `reason`. */
  cut(reason: unknown, connection = this.connection): void {
    if (connection === undefined || connection !== this.connection) return;
    this.connection = undefined;
    connection.cutter.abort(reason);
    for (const interrupt of connection.waiting) interrupt(reason as Error);
    connection.link.then((link) => link.close()).catch(() => undefined);
  }

  private connect(): Connection<Route> {
    const cutter = new AbortController();
    return {
      cutter,
      waiting: new Set(),
      link: Link.open(this.options, cutter.signal, (link) => Promise.resolve(link)),
    };
  }
}

export function isOutage(error: unknown): error is MillraceError {
  return error instanceof MillraceError && error.retryable;
}

function silence(limit: number): MillraceError {
  return new MillraceError('KAFKA_UNREACHABLE', `Kafka has not answered in ${Math.round(limit)} ms.`, {
    fix: 'Check the brokers, and the network to them.',
    retryable: true,
  });
}
