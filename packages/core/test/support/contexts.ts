import { inspect } from 'node:util';
import { memoryCheckpoint, MillraceError, StreamingContext } from '@millrace/core';
import { expect, onTestFinished } from 'vitest';
import { recordingLogger } from '../../../../test-support/scratch.js';

/** A clock whose sleeps pass at once. */
export function virtualClock(start = 1_000_000) {
  const clock = {
    time: start,
    slept: [] as number[],
    now: () => clock.time,
    async sleep(milliseconds: number, signal: AbortSignal) {
      await new Promise(setImmediate);
      if (signal.aborted || milliseconds <= 0) return;
      clock.slept.push(milliseconds);
      clock.time += milliseconds;
    },
  };
  return clock;
}

/** A context on a virtual clock, with its log in `lines`. It is stopped when the test ends. */
export function testContext({ clock = virtualClock(), ...options }: any = {}) {
  const logger = recordingLogger();
  const ssc = new StreamingContext({ name: 'test', batchInterval: '1s', logger, clock, ...options });
  onTestFinished(() => ssc.stop({ graceful: false }));
  return Object.assign(ssc, { lines: logger.lines, clock });
}

/** Each batch's records, filled in as the stream runs. */
export function batchesOf(stream) {
  const batches: any[][] = [];
  stream.foreachRDD(async (rdd) => void batches.push(await rdd.collect()));
  return batches;
}

export async function outputOf(input: any[], build: (stream: any, ssc: any) => any, options = {}) {
  const ssc = testContext(options);
  const batches = batchesOf(build(ssc.queueStream(input), ssc));
  await ssc.runUntilCaughtUp();
  return batches;
}

export async function failureOf(work: Promise<unknown> | (() => unknown)): Promise<MillraceError> {
  const error = await Promise.resolve()
    .then(() => (typeof work === 'function' ? work() : work))
    .then(
      () => undefined,
      (thrown) => thrown,
    );
  expect(error).toBeInstanceOf(MillraceError);
  return error;
}

export const tokenOf = (error: MillraceError) => /--acknowledge (\w+)/.exec(error.message)![1];

export const outage = () => new MillraceError('TEST_OUTAGE', 'The server is away.', { retryable: true });

/** A batch's records in a fixed order, for results whose order follows the keys' hashes. */
export const sorted = (records: any[]) => records.toSorted((a, b) => (inspect(a) < inspect(b) ? -1 : 1));

export const sortedOutputOf = async (...given: Parameters<typeof outputOf>) => (await outputOf(...given)).map(sorted);

export const sum = (a, b) => a + b;

/** Runs of one program after another on one checkpoint and one clock. Each run adds batches to the same queue. */
export function deployments(shared: any = {}) {
  const [checkpoint, clock, queue] = [shared.checkpoint ?? memoryCheckpoint(), virtualClock(0), [] as any[]];
  const run = async (batches: any[], build: (stream: any, ssc: any) => any, options = {}) => {
    queue.push(...batches);
    return sortedOutputOf(queue, build, { clock, ...shared, checkpoint, ...options });
  };
  return Object.assign(run, { clock, checkpoint, keys: async () => (await checkpoint.open({})).list() });
}
