import { setImmediate as turn } from 'node:timers/promises';
import {
  memoryCheckpoint,
  StreamingContext,
  type CheckpointStore,
  type ContextOptions,
  type Source,
  type SourceOptions,
} from '@millrace/core';
import { expect, onTestFinished } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import { receiverSource, type Receiver, type ReceiverOptions, type ReceiverRun } from '../src/index.js';

export const range = (length: number, from = 0) => Array.from({ length }, (_, i) => from + i);
export const eventually = <T>(look: () => T) => expect.poll(look, { interval: 2, timeout: 30_000 });

/** Whether a promise is still pending after far more turns of the event loop than a write to memory takes. */
export async function isHeld(promise: Promise<unknown>) {
  let held = true;
  const free = () => (held = false);
  promise.then(free, free);
  for (let i = 0; i < 20; i++) await turn();
  return held;
}

/** Records by batch time. A batch that runs again must hold what it held before. */
export class Batches {
  readonly byTime = new Map<number, unknown[][]>();
  readonly changed: number[] = [];

  add(time: number, partitions: unknown[][]) {
    const before = this.byTime.get(time);
    if (before !== undefined && JSON.stringify(before) !== JSON.stringify(partitions)) this.changed.push(time);
    this.byTime.set(time, partitions);
  }

  get records() {
    return [...this.byTime.values()].flat(2);
  }
}

export function pipeline(
  source: Source<any>,
  {
    batches = new Batches(),
    stream,
    ...options
  }: Partial<ContextOptions> & { batches?: Batches; stream?: SourceOptions } = {},
) {
  const logger = recordingLogger();
  const ssc = new StreamingContext({ batchInterval: 5, logger, ...options });
  ssc.stream(source, stream).foreachRDD(async (rdd, time) => batches.add(time, await rdd.glom().collect()));
  const events: string[] = [];
  for (const name of ['receiverStarted', 'receiverError', 'receiverStopped'] as const)
    ssc.on(name, ({ error }) => events.push(error === undefined ? name : `${name} ${error.message}`));
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  return { ssc, batches, events, lines: logger.lines };
}

export async function everything(source: Source<any>, options: Parameters<typeof pipeline>[1] = {}) {
  const { ssc, batches } = pipeline(source, options);
  await ssc.runUntilCaughtUp();
  return batches.records;
}

export type Meddle = (act: () => Promise<void>, change: { type: 'write' | 'remove'; key: string }) => Promise<void>;

/** The same checkpoint, with every write and removal passing through `meddle`. */
export function meddled(store: CheckpointStore, meddle: Meddle): CheckpointStore {
  return {
    description: store.description,
    async open(context) {
      const inner = await store.open(context);
      return {
        ...inner,
        write: (epoch, key, bytes) => meddle(() => inner.write(epoch, key, bytes), { type: 'write', key }),
        remove: (epoch, key) => meddle(() => inner.remove(epoch, key), { type: 'remove', key }),
      };
    },
  };
}

export const connectionTo = (store = memoryCheckpoint()) =>
  store.open({ pipeline: undefined, logger: recordingLogger(), signal: new AbortController().signal });

/** Plays the engine by hand, so that no batch happens until the test says so. */
export async function byHand(
  receiver: Partial<Receiver<any, any>> = {},
  options: ReceiverOptions = {},
  blobs = new Map<string, Uint8Array>(),
) {
  const runs: ReceiverRun<any, any>[] = [];
  const source = receiverSource<any, any>(
    { ...receiver, onStart: (run) => (runs.push(run), receiver.onStart?.(run)) },
    { blockInterval: '1h', restartDelay: 0, ...options },
  );
  return { runs, ...(await openByHand(source, blobs)), run: runs[0] };
}

export async function openByHand(source: Source<any>, blobs = new Map<string, Uint8Array>()) {
  const written: string[] = [];
  const errors: Error[] = [];
  const logger = recordingLogger();
  const files = {
    read: async (name: string) => blobs.get(name),
    list: async () => [...blobs.keys()].reverse(),
    write: async (name: string, bytes: Uint8Array) => void (written.push(name), blobs.set(name, bytes)),
    remove: async (name: string) => void blobs.delete(name),
  };
  const emit = (event: string, error?: Error) => void (event === 'receiverError' && errors.push(error!));
  const intake = await source.intake!({ logger, untilCaughtUp: false, durable: true, files, emit });
  onTestFinished(() => intake.close());
  const context = { logger, signal: new AbortController().signal, untilCaughtUp: false, files: { read: files.read } };
  const [driver, worker] = [await source.open({ ...context, intake }), await source.open(context)];
  let position = await driver.firstPosition();
  await intake.start();
  const read = async (split: any) => {
    const chunks = [];
    for await (const chunk of worker.read(JSON.parse(JSON.stringify(split)))) chunks.push(chunk);
    return chunks.flat();
  };
  const plan = (limit = 1e9) => driver.plan(position, limit);
  const batch = async (limit?: number) => {
    const planned = await plan(limit);
    const records = (await Promise.all(planned.splits.map(read))).flat();
    await driver.committed!((position = planned.position));
    return records;
  };
  return { intake, driver, files, blobs, written, errors, lines: logger.lines, read, plan, batch };
}
