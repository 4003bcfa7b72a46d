import { setImmediate as nextTurn } from 'node:timers/promises';
import { receiveMessageOnPort, type MessagePort } from 'node:worker_threads';
import { checkOptions, type Json, type Source } from '@millrace/core';
import { asFailure } from '../errors.js';
import { aBoolean } from '../options.js';
import {
  ADAPTER_RULES,
  adapterSource,
  hasMethods,
  type AdapterFactory,
  type AdapterOptions,
  type Detach,
} from './adapter.js';
import type { Feed } from './feed.js';

const KIND = 'message-port';
/** A sender that never stops must not keep the pipeline from stopping. */
const EMPTYING_MS = 2000;

/** The options of `messagePortSource`. */
export interface MessagePortSourceOptions<T, Position = Json> extends AdapterOptions<T, Position> {
  /** Posts back, after each write, the number of further messages that are now durable. The sender can pace itself by it. */
  acknowledge?: boolean;
}

/** Each message is a record. The source ends when the port closes. */
export function messagePortSource<T = unknown, Position = Json>(
  port: MessagePort | AdapterFactory<MessagePort, Position>,
  options: MessagePortSourceOptions<T, Position> = {},
): Source<T> {
  const owner = 'messagePortSource';
  checkOptions(owner, options, { ...ADAPTER_RULES, acknowledge: aBoolean });
  const { acknowledge = false, ...common } = options;
  const adapter = {
    owner,
    kind: KIND,
    expects: 'a MessagePort',
    ends: false,
    accepts: (thing: unknown) => hasMethods(thing, 'on', 'postMessage', 'start', 'close'),
    attach: (thing: MessagePort, feed: Feed<T>) => attach(thing, feed, acknowledge),
  };
  return adapterSource(adapter, port, common);
}

function attach<T>(port: MessagePort, feed: Feed<T>, acknowledge: boolean): Detach {
  const acknowledger = acknowledge ? new Acknowledger(port) : undefined;
  const onMessage = (message: T): void => {
    const stored = feed.put(message);
    if (stored !== undefined) acknowledger?.add(stored);
  };
  const onLost = (error: Error): void => feed.run.stop(asFailure(KIND, error));
  const onClose = (): void => feed.end();
  port.on('message', onMessage).on('messageerror', onLost).on('close', onClose);
  return async () => {
    port.off('message', onMessage).off('messageerror', onLost).off('close', onClose);
    // Node 20 and 24 die of SIGSEGV if a port is read in the turn of its 'close' event.
    await nextTurn();
    const deadline = performance.now() + EMPTYING_MS;
    for (let next; (next = receiveMessageOnPort(port)) !== undefined;) {
      onMessage(next.message as T);
      if (feed.run.congested && !(await isStored(feed.run.store([])))) break;
      if (performance.now() < deadline) continue;
      feed.run.reportError('Messages were still coming at the stop. The rest stay in the port');
      break;
    }
    await acknowledger?.sent;
    if (feed.restartable) port.close();
  };
}

function isStored(store: Promise<void>): Promise<boolean> {
  return store.then(
    () => true,
    () => false,
  );
}

/** Stores that go into one block share a promise, so one reply answers them all. */
class Acknowledger {
  sent: Promise<void> = Promise.resolve();
  private latest: { readonly stored: Promise<void>; messages: number } | undefined;

  constructor(private readonly port: MessagePort) {}

  add(stored: Promise<void>): void {
    if (this.latest?.stored !== stored) {
      const group = (this.latest = { stored, messages: 0 });
      this.sent = isStored(stored).then((durable) => (durable ? this.port.postMessage(group.messages) : undefined));
    }
    this.latest.messages++;
  }
}
