import { checkOptions, MillraceError, type Json, type OptionRules, type Source } from '@millrace/core';
import { asFailure, badArgument } from '../errors.js';
import { aBoolean, aFunction, receiverOptionRules, type ReceiverOptions } from '../options.js';
import type { Receiver, ReceiverRun } from '../receiver.js';
import { RECEIVER_RULES, receiverSource } from '../source.js';
import { Feed } from './feed.js';

/** Makes what an adapter reads, at each start and restart. It should let go of it when `signal` aborts. */
export type AdapterFactory<Thing, Position = Json> = (start: {
  readonly position: Position | undefined;
  readonly signal: AbortSignal;
}) => Thing | Promise<Thing>;

/** The options that all adapters take. */
export interface AdapterOptions<T, Position = Json> extends ReceiverOptions {
  /** What is read, for logs and for finding the source in a checkpoint. Stable between runs, and free of secrets. */
  description?: string;
  /** Gives the position after a record. A factory that goes on from it makes the source exactly-once. */
  position?: (record: T, previous: Position | undefined) => Position;
  /** It has no natural end: if it does end the factory is called again, and `runUntilCaughtUp()` does not wait for that. */
  endless?: boolean;
  /** Say false if the factory would give the same records on any machine. Otherwise a cluster refuses the source. */
  local?: boolean;
}

export const ADAPTER_RULES: OptionRules<AdapterOptions<unknown, unknown>> = {
  ...receiverOptionRules,
  description: RECEIVER_RULES.description,
  position: aFunction,
  endless: aBoolean,
  local: aBoolean,
};

/** Takes in what is in hand, and lets go of the thing. */
export type Detach = () => void | Promise<void>;

/** What differs between adapters. */
export interface Adapter<Thing, T> {
  /** The name of its function. */
  readonly owner: string;
  readonly kind: string;
  readonly expects: string;
  /** Whether `runUntilCaughtUp()` should wait for the thing to end. */
  readonly ends: boolean;
  readonly accepts: (thing: unknown) => boolean;
  readonly attach: (thing: Thing, feed: Feed<T>) => Detach;
}

export function adapterSource<Thing, T, Position>(
  adapter: Adapter<Thing, T>,
  given: Thing | AdapterFactory<Thing, Position>,
  options: AdapterOptions<T, Position>,
): Source<T> {
  const { owner, kind, expects } = adapter;
  checkOptions(owner, options, ADAPTER_RULES);
  const { description, position, endless = false, local, ...receiverOptions } = options;
  const factory = typeof given === 'function' ? (given as AdapterFactory<Thing, Position>) : undefined;
  const checked = (thing: unknown): Thing => {
    if (adapter.accepts(thing)) return thing as Thing;
    throw badArgument(`${owner} did not get ${expects}.`, 'Pass one, or a function that returns one.');
  };
  if (factory === undefined) checked(given);
  if (factory === undefined && position !== undefined) {
    throw new MillraceError('OPTION_INVALID', `${owner} has the option 'position', but nothing to hand it back to.`, {
      fix: `Pass a function that takes { position } and returns ${expects} that goes on from there.`,
    });
  }
  const detachers = new WeakMap<ReceiverRun<T, Position>, Detach>();
  const receiver: Receiver<T, Position> = {
    kind,
    description,
    local,
    guarantee: position === undefined ? 'at-most-once' : 'exactly-once',
    async onStart(run) {
      const { signal } = run;
      if (adapter.ends && !endless) run.setCaughtUp(false);
      const thing = factory === undefined ? given : await factory({ position: run.position, signal });
      const feed = new Feed<T>(run as ReceiverRun<T, unknown>, {
        name: description ?? kind,
        restartable: factory !== undefined,
        endless,
        position: position as AdapterOptions<T, unknown>['position'],
      });
      try {
        const detach = adapter.attach(checked(thing), feed);
        if (signal.aborted) await detach();
        else detachers.set(run, detach);
      } catch (error) {
        throw factory === undefined ? asFailure(kind, error) : error;
      }
    },
    onStop: (run) => detachers.get(run)?.(),
  };
  const source = receiverSource(receiver, receiverOptions);
  return factory === undefined ? outsideClusters(source, adapter) : source;
}

/** A change of members ends the run. A stream or a generator is then spent, an array begins again, and events go unheard. */
function outsideClusters<T>(
  source: Source<T>,
  { owner, expects }: Pick<Adapter<unknown, T>, 'owner' | 'expects'>,
): Source<T> {
  const refusal = (): MillraceError =>
    badArgument(
      `${owner} got ${expects} itself, which a cluster could not go on reading after a change of members.`,
      `Pass a function that takes { position } and returns ${expects} that goes on from there.`,
    );
  return { ...source, intake: (context) => (context.inCluster ? Promise.reject(refusal()) : source.intake!(context)) };
}

export function hasMethods(value: unknown, ...names: (string | symbol)[]): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return names.every((name) => typeof (value as Record<string | symbol, unknown>)[name] === 'function');
}
