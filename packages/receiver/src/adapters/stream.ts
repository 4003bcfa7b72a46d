import { finished, type Readable } from 'node:stream';
import type { Json, Source } from '@millrace/core';
import { adapterSource, hasMethods, type AdapterFactory, type AdapterOptions, type Detach } from './adapter.js';
import type { Feed } from './feed.js';

/**
 * Each chunk of a Node stream is a record: a Buffer, a string if it has an encoding, or an object in object mode. The stream
 * is paused while the pipeline is behind, and destroyed at a stop.
 */
export function streamSource<T = Buffer, Position = Json>(
  stream: Readable | AdapterFactory<Readable, Position>,
  options: AdapterOptions<T, Position> = {},
): Source<T> {
  const adapter = {
    owner: 'streamSource',
    kind: 'stream',
    expects: 'a readable Node stream',
    ends: true,
    accepts: (thing: unknown) => hasMethods(thing, 'on', 'read', 'pause', 'resume', 'destroy'),
    attach: attach<T>,
  };
  const source = adapterSource(adapter, stream, options);
  // It may fail before the pipeline starts. `finished` then finds the error, which would otherwise end the process.
  if (typeof stream !== 'function') stream.on('error', () => undefined);
  return source;
}

function attach<T>(stream: Readable, feed: Feed<T>): Detach {
  const onData = (chunk: T): void => {
    void feed.put(chunk);
    feed.throttle(stream);
  };
  // Its listeners stay, to take any error that destroying the stream brings.
  finished(stream, { writable: false }, (error) => (error ? feed.fail(error) : feed.end()));
  stream.on('data', onData).resume();
  return () => {
    stream.off('data', onData).pause();
    // A destroyed stream fetches no more, but still gives what it has buffered.
    stream.destroy();
    while (stream.readableLength > 0) {
      const chunk = stream.read() as T | null;
      if (chunk === null) break;
      void feed.put(chunk);
    }
  };
}
