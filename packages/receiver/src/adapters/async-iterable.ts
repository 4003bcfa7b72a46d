import type { Json, Source } from '@millrace/core';
import { settlesWithin } from '../waiting.js';
import { adapterSource, hasMethods, type AdapterFactory, type AdapterOptions, type Detach } from './adapter.js';
import type { Feed } from './feed.js';

/** A `next()` cannot be called off, so a stop waits this long for the item that it may bring. */
const LAST_ITEM_WAIT_MS = 1000;

/** Each item of an iterable is a record. It is not asked for more while the pipeline is behind. */
export function asyncIterableSource<T, Position = Json>(
  items: AsyncIterable<T> | Iterable<T> | AdapterFactory<AsyncIterable<T> | Iterable<T>, Position>,
  options: AdapterOptions<T, Position> = {},
): Source<T> {
  const adapter = {
    owner: 'asyncIterableSource',
    kind: 'async-iterable',
    expects: 'an iterable',
    ends: true,
    accepts: (thing: unknown) => hasMethods(thing, Symbol.asyncIterator) || hasMethods(thing, Symbol.iterator),
    attach: attach<T>,
  };
  return adapterSource(adapter, items, options);
}

function attach<T>(items: AsyncIterable<T> | Iterable<T>, feed: Feed<T>): Detach {
  const iterator = Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  let exhausted = false;
  const pull = async (): Promise<void> => {
    const { run } = feed;
    while (!run.signal.aborted) {
      const next = await iterator.next();
      exhausted = next.done === true;
      if (next.done === true) return feed.end();
      void feed.put(next.value);
      if (run.congested) await run.ready();
    }
  };
  const pulling = pull().catch((error: unknown) => {
    exhausted = true;
    feed.fail(error);
  });
  return async () => {
    if (exhausted) return;
    const returning = new Promise((resolve) => resolve(iterator.return?.())).catch((error: unknown) => {
      if ((error as Error | undefined)?.name !== 'AbortError') feed.run.reportError(error);
    });
    await settlesWithin(Promise.all([pulling, returning]), LAST_ITEM_WAIT_MS);
  };
}
