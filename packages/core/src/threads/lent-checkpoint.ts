import { MessageChannel } from 'node:worker_threads';
import { directoryCheckpoint, isDirectoryCheckpoint } from '../checkpoint/directory-store.js';
import type { CheckpointConnection, CheckpointStore } from '../contracts/checkpoint-store.js';
import { MillraceError } from '../contracts/errors.js';
import { fromFailure, toFailure, type Answer } from '../scheduler/orders.js';
import type { CheckpointAccess } from './messages.js';

// A thread opens a directory for itself. Any other store may exist only once, so it uses the driver's connection.

type Call =
  | [method: 'read', key: string]
  | [method: 'list']
  | [method: 'write', epoch: number, key: string, bytes: Uint8Array]
  | [method: 'remove', epoch: number, key: string];

/** On the driver. The port closes when the thread ends. */
export function lendCheckpoint(store: CheckpointStore, connect: () => Promise<CheckpointConnection>): CheckpointAccess {
  const { description } = store;
  if (isDirectoryCheckpoint(store)) return { description };
  const { port1: own, port2: port } = new MessageChannel();
  own.on('message', ({ id, call }: { id: number; call: Call }) => {
    connect()
      .then((connection) => carryOut(connection, call))
      .then((result) => own.postMessage({ id, result } satisfies Answer))
      .catch((error: unknown) => own.postMessage({ id, failure: toFailure(error) } satisfies Answer));
  });
  own.unref();
  return { description, port };
}

async function carryOut(connection: CheckpointConnection, call: Call): Promise<unknown> {
  if (call[0] === 'read') return connection.read(call[1]);
  if (call[0] === 'list') return connection.list();
  await (call[0] === 'write' ? connection.write(call[1], call[2], call[3]) : connection.remove(call[1], call[2]));
  return undefined;
}

/** On a thread. */
export function borrowCheckpoint({ description, port }: CheckpointAccess): CheckpointStore {
  if (port === undefined) return directoryCheckpoint(description);
  const pending = new Map<number, (answer: Answer) => void>();
  let calls = 0;
  port.on('message', (answer: Answer) => pending.get(answer.id)!(answer));
  const ask = async <Result>(...call: Call): Promise<Result> => {
    const id = ++calls;
    port.postMessage({ id, call });
    const { result, failure } = await new Promise<Answer>((resolve) => pending.set(id, resolve));
    pending.delete(id);
    if (failure !== undefined) throw fromFailure(failure);
    return result as Result;
  };
  const connection: CheckpointConnection = {
    claim: () => Promise.reject(new MillraceError('INTERNAL', 'Only the driver may claim the checkpoint.')),
    read: (key) => ask('read', key),
    list: () => ask('list'),
    write: (epoch, key, bytes) => ask('write', epoch, key, bytes),
    remove: (epoch, key) => ask('remove', epoch, key),
    close: () => Promise.resolve(),
  };
  return { description, open: () => Promise.resolve(connection) };
}
