import { checkOptions, type Json, type OptionRule, type Source } from '@millrace/core';
import { isFinal } from '../errors.js';
import {
  ADAPTER_RULES,
  adapterSource,
  hasMethods,
  type AdapterFactory,
  type AdapterOptions,
  type Detach,
} from './adapter.js';
import type { Feed } from './feed.js';

/** The options of `eventEmitterSource`. */
export interface EventEmitterSourceOptions<T, Position = Json> extends AdapterOptions<T, Position> {
  /** The event whose first argument is a record. Default `'data'`. */
  event?: string | symbol;
  /** The event after which no record comes. Default: none. */
  endEvent?: string | symbol;
}

type Emitter = NodeJS.EventEmitter;

const anEvent: OptionRule = {
  expects: "an event's name",
  accepts: (value) => typeof value === 'string' || typeof value === 'symbol',
};

/** Each event is a record. An emitter that has `pause` and `resume` is paused while the pipeline is behind. */
export function eventEmitterSource<T = unknown, Position = Json>(
  emitter: Emitter | AdapterFactory<Emitter, Position>,
  options: EventEmitterSourceOptions<T, Position> = {},
): Source<T> {
  const owner = 'eventEmitterSource';
  checkOptions(owner, options, { ...ADAPTER_RULES, event: anEvent, endEvent: anEvent });
  const { event = 'data', endEvent, ...common } = options;
  const adapter = {
    owner,
    kind: 'event-emitter',
    expects: 'an EventEmitter',
    ends: endEvent !== undefined,
    accepts: (thing: unknown) => hasMethods(thing, 'on', 'removeListener'),
    attach: (thing: Emitter, feed: Feed<T>) => attach(thing, feed, event, endEvent),
  };
  return adapterSource(adapter, emitter, common);
}

function attach<T>(emitter: Emitter, feed: Feed<T>, event: string | symbol, endEvent?: string | symbol): Detach {
  const own = hasMethods(emitter, 'pause', 'resume')
    ? (emitter as Emitter & Record<'pause' | 'resume', () => void>)
    : undefined;
  let paused = false;
  const sender = own && {
    pause: () => ((paused = true), own.pause()),
    resume: () => ((paused = false), own.resume()),
  };
  const onRecord = (record: T): void => {
    void feed.put(record);
    if (sender !== undefined) feed.throttle(sender);
  };
  const onEnd = (): void => {
    paused = false;
    feed.end();
  };
  // Unlike a stream, an emitter may well go on after an error.
  const onError = (error: unknown): void =>
    feed.restartable || isFinal(error) ? feed.fail(error) : feed.run.reportError(error);
  emitter.on(event, onRecord);
  if (event !== 'error') emitter.on('error', onError);
  if (endEvent !== undefined) emitter.on(endEvent, onEnd);
  return () => {
    emitter.removeListener(event, onRecord);
    if (endEvent !== undefined) emitter.removeListener(endEvent, onEnd);
    // Nobody else holds one that a factory made, so its last error must not go unheard and end the process.
    if (feed.restartable) emitter.on('error', ignore);
    emitter.removeListener('error', onError);
    // One that was given may have other listeners, or another context to serve.
    if (paused && !feed.restartable) sender?.resume();
  };
}

function ignore(): void {}
