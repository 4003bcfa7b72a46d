import type { CheckpointConnection, CheckpointStore } from '../contracts/checkpoint-store.js';
import { fenced } from '../contracts/errors.js';

/** A checkpoint that lasts as long as the value does. Give it to one context after another to test recovery. */
export function memoryCheckpoint(): CheckpointStore {
  const blobs = new Map<string, Uint8Array>();
  let newest = 0;
  const under = (epoch: number, change: () => void): Promise<void> => {
    if (epoch !== newest) return Promise.reject(fenced('Another context has opened this checkpoint'));
    change();
    return Promise.resolve();
  };
  const connection: CheckpointConnection = {
    claim: () => Promise.resolve(++newest),
    read: (key) => Promise.resolve(blobs.get(key)?.slice()),
    list: () => Promise.resolve([...blobs.keys()]),
    write: (epoch, key, bytes) => under(epoch, () => blobs.set(key, new Uint8Array(bytes))),
    remove: (epoch, key) => under(epoch, () => blobs.delete(key)),
    close: () => Promise.resolve(),
  };
  return { description: 'memory', open: () => Promise.resolve(connection) };
}
