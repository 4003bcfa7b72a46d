import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { LOOPBACK } from '../../services/ports.js';
import { correlationIdOf, type Heading, headingOf, onFrames } from './proxy-frames.js';
import type { Leg, Traps } from './proxy-traps.js';

/** A loopback proxy for one broker. It passes whole frames on, in order, and holds those that spring a trap. */
export async function startProxy(node: number, brokerPort: number, traps: Traps) {
  const sockets = new Set<Socket>();
  let open = true;
  const server = createServer({ noDelay: true }, (client) => {
    if (!open) return void client.destroy();
    const broker = connect({ host: LOOPBACK, port: brokerPort, noDelay: true });
    for (const socket of [client, broker]) {
      sockets.add(socket);
      socket.on('error', () => undefined).on('close', () => sockets.delete(socket));
    }
    relay(client, broker, node, traps);
  });
  await once(server.listen(0, LOOPBACK), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    /** A closed proxy ends every connection, new ones too. */
    setOpen(value: boolean) {
      open = value;
      if (!open) for (const socket of sockets) socket.destroy();
    },
    stop() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

interface Exchange {
  readonly heading: Heading;
  reply?: Buffer;
}

function relay(client: Socket, broker: Socket, node: number, traps: Traps) {
  const unanswered = new Map<number, Exchange>();
  const queues = { request: Promise.resolve(), reply: Promise.resolve() };
  // The broker's side outlives the client's, so that a request can arrive after its sender has gone.
  const closeIfDone = () => client.destroyed && unanswered.size === 0 && broker.destroy();

  function pass(leg: Leg, exchange: Exchange, frame: Buffer) {
    queues[leg] = queues[leg].then(async () => {
      const trap = client.destroyed ? undefined : traps.sprungBy(exchange.heading, leg);
      if (trap !== undefined) await new Promise<void>((release) => (trap.held = held(exchange, release)));
      const receiver = leg === 'request' ? broker : client;
      if (receiver.writable) receiver.write(frame);
    });
  }

  const held = (exchange: Exchange, release: () => void) => ({
    ...exchange.heading,
    node,
    get reply() {
      return exchange.reply;
    },
    get clientGone() {
      return client.destroyed;
    },
    get brokerGone() {
      return broker.destroyed;
    },
    release,
    drop: () => void [client.destroy(), broker.destroy()],
    hangUp: () => void client.destroy(),
  });

  onFrames(client, (frame) => {
    const exchange = { heading: headingOf(frame) };
    unanswered.set(correlationIdOf.request(frame), exchange);
    pass('request', exchange, frame);
  });
  onFrames(broker, (frame) => {
    const exchange = unanswered.get(correlationIdOf.reply(frame))!;
    unanswered.delete(correlationIdOf.reply(frame));
    exchange.reply = frame;
    pass('reply', exchange, frame);
    closeIfDone();
  });
  client.on('close', closeIfDone);
  broker.on('close', () => client.destroy());
}
