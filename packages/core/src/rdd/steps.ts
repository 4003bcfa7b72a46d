import { MillraceError } from '../contracts/errors.js';
import { checkArgument, typeName } from '../data/options.js';
import { aFunction } from '../data/rules.js';

/** A user's function, and how to name it in an error. */
export interface Operator<Fn = (record: unknown) => unknown> {
  readonly label: string;
  readonly fn: Fn;
}

export type Reducer = Operator<(a: unknown, b: unknown) => unknown>;

/** An operator that needs one record at a time and no other partition. */
export interface Step extends Operator {
  readonly kind: 'map' | 'filter' | 'flatMap';
}

export type PublicMethod = (...args: never[]) => unknown;

/** Names an operator by the place in the user's program that called `method`. */
export function labelOf(method: PublicMethod, id?: string): string {
  const holder: { stack?: unknown } = {};
  Error.captureStackTrace(holder, method);
  const site = /([^/\\( ]+:\d+):\d+\)?$/.exec(String(holder.stack).split('\n')[1] ?? '')?.[1];
  return `${method.name}${id === undefined ? '' : ` '${id}'`}${site === undefined ? '' : ` at ${site}`}`;
}

export function operator<Fn>(method: PublicMethod, fn: unknown, id?: string): Operator<Fn> {
  checkArgument(`${method.name}()`, fn, aFunction);
  return { label: labelOf(method, id), fn: fn as Fn };
}

export type Pair = readonly [key: unknown, value: unknown];

export function asPair(record: unknown): Pair {
  return Array.isArray(record) && record.length === 2 ? (record as unknown as Pair) : faults.notPair(record);
}

/** What a user's function returned, unless it is a promise. */
export function settled<T>(result: T): T {
  return result instanceof Promise ? faults.promise(result) : result;
}

/** The faults that loops report. They are calls, so that generated source holds no text of its own. */
export const faults = {
  promise(result: unknown): never {
    // Only a real one: calling `then` on a query builder would run its query.
    if (result instanceof Promise) result.catch(() => undefined);
    throw new MillraceError('ASYNC_OPERATOR', 'it returned a promise.', {
      fix: 'Make the function synchronous. Look things up in a mapAsync before it, and write in foreachPartition or foreachRDD.',
    });
  },
  /** Lets other iterables than arrays through. A string is nearly always a mistake for `[string]`. */
  iterable(result: unknown): Iterable<unknown> {
    if (result instanceof Promise) faults.promise(result);
    if (typeof result === 'object' && result !== null && Symbol.iterator in result) return result as Iterable<unknown>;
    throw new MillraceError('NOT_ITERABLE', `it returned ${typeName(result)}.`, {
      fix: 'Return an array: [] for no record, [value] for one, [...text] for the characters of a string.',
    });
  },
  notPair(record: unknown): never {
    throw new MillraceError('NOT_A_PAIR', `the record is ${typeName(record)}, not a pair.`, {
      fix: 'Map each record to [key, value] first.',
    });
  },
};
