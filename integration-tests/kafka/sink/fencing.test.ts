import { MillraceError } from '@millrace/core';
import { expect, it, onTestFinished, vi } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { connectedProducer, scratchTopic } from '../../support/kafka.js';
import { contextOf, PATIENTLY } from '../support/pipelines.js';
import { intercept } from './faults.js';
import {
  bulk,
  committed,
  hasOpenTransaction,
  heldOpen,
  opened,
  rejectionOf,
  run,
  sinkOf,
  uniqueName,
  valuesIn,
} from './support.js';

const LONG = { transactionTimeout: '10m' };

/** Processes that take one checkpoint in turn. */
async function succession() {
  const [topic, pipeline] = [await scratchTopic(), uniqueName()];
  let newest = 0;
  function start() {
    const epoch = ++newest;
    const checkEpoch = async () => {
      if (epoch < newest) throw new MillraceError('FENCED', 'A newer process has the checkpoint.');
    };
    return opened(sinkOf(topic, LONG), { pipeline, checkpoint: { id: 'c', epoch }, checkEpoch });
  }
  return { topic, pipeline, start };
}

it("ends a predecessor's open transactions at start, even a partition's first", async () => {
  const { topic, start } = await succession();
  const old = await start();
  await old.write(1, [{ value: 'a' }], 0);
  const held = [await heldOpen(old, topic, 2, 0), await heldOpen(old, topic, 2, 5)];
  expect(await hasOpenTransaction(topic)).toBe(true);
  expect(await (await start()).readLedger()).toMatchObject([{ partition: 0, time: 1 }]);
  expect(await hasOpenTransaction(topic)).toBe(false);
  for (const { resume } of held) await expect(resume()).rejects.toMatchObject({ code: 'FENCED' });
  expect(await valuesIn(topic)).toEqual(['a']);
});

it('does not let a stale process take an id from its successor', async () => {
  const { topic, start } = await succession();
  const [stale, rightful] = [await start(), await start()];
  await rightful.write(1, [{ value: 'a' }]);
  await expect(stale.readLedger()).rejects.toMatchObject({ code: 'FENCED' });
  await expect(stale.write(1, [{ value: 'stale' }])).rejects.toMatchObject({ code: 'FENCED' });
  await rightful.write(2, [{ value: 'b' }]);
  expect(await valuesIn(topic)).toEqual(['a', 'b']);
});

it('is only held up by a stale process that was paused between its check and its InitProducerId', async () => {
  const { topic, start } = await succession();
  let wake: (() => void) | undefined;
  intercept(async (doing, send) => {
    if (wake === undefined && doing.startsWith('take the')) await new Promise<void>((resolve) => (wake = resolve));
    return send();
  });
  const staleWrite = rejectionOf((await start()).write(1, [{ value: 'stale' }]));
  await vi.waitUntil(() => wake, PATIENTLY);
  const rightful = await start();
  await rightful.write(1, [{ value: 'a' }]);
  // So that the commit is complete, and the stale request is not just told to try again.
  await rightful.readLedger();
  wake!();
  expect(await staleWrite).toMatchObject({ code: 'FENCED', retryable: false });
  await expect(rightful.write(2, [{ value: 'b' }])).rejects.toMatchObject({
    code: 'KAFKA_PRODUCER_FENCED',
    retryable: true,
  });
  expect(await rightful.write(2, [{ value: 'b' }])).toMatchObject({ time: 1, epoch: 2 });
  expect(await valuesIn(topic)).toEqual(['a', 'b']);
});

it.each(['write to test-', 'commit the'])(
  "lets no delayed '%s…' of an older epoch touch a later transaction",
  async (step) => {
    const { topic, start } = await succession();
    let delayed: (() => Promise<unknown>) | undefined;
    intercept((doing, send) => {
      if (delayed !== undefined || !doing.startsWith(step)) return send();
      delayed = send;
      return Promise.reject(new MillraceError('KAFKA_UNREACHABLE', 'No answer.', { retryable: true }));
    });
    const sink = await start();
    await expect(sink.write(1, [{ value: 'delayed' }])).rejects.toThrow('No answer');
    const { resume } = await heldOpen(sink, topic, 1);
    expect(JSON.stringify(await delayed!(), (_, field) => (typeof field === 'bigint' ? 0 : field))).toContain(
      '"errorCode":47',
    );
    expect(await hasOpenTransaction(topic)).toBe(true);
    await resume();
    expect((await valuesIn(topic)).map((value) => value!.trim())).toEqual(Array(9).fill('held'));
  },
);

it('stops a replaced pipeline with FENCED in the middle of its transaction, and its successor writes the batch', async () => {
  const topic = await scratchTopic();
  const context = { name: uniqueName(), checkpoint: scratchDirectory() };
  const batches = [[{ value: 'a' }, { value: 'b' }]];
  let wake: (() => void) | undefined;
  intercept(async (doing, send) => {
    if (wake === undefined && doing.startsWith('commit the')) await new Promise<void>((resolve) => (wake = resolve));
    return send();
  });
  const replaced = rejectionOf(run(topic, batches, LONG, context));
  await vi.waitUntil(() => wake, PATIENTLY);
  await run(topic, batches, LONG, context);
  wake!();
  expect(await replaced).toMatchObject({ code: 'FENCED' });
  expect(await valuesIn(topic)).toEqual(['a', 'b']);
});

it('recovers by itself when another producer takes its id', async () => {
  const [topic, name] = [await scratchTopic(), uniqueName()];
  const { ssc, lines } = contextOf({ name, checkpoint: scratchDirectory(), partitions: 1 });
  const stream = ssc.queueStream([[{ value: 'a' }], [{ value: 'b' }]]);
  stream.writeTo(sinkOf(topic), { id: 'out' });
  const intruder = await connectedProducer({ transactionalId: `millrace:${name}:out:0` });
  let intrusion: Promise<unknown> | undefined;
  stream.foreachRDD(() => (intrusion ??= intruder.transaction()));
  await ssc.runUntilCaughtUp();
  expect(lines.filter((line) => line.startsWith('warn KAFKA_PRODUCER_FENCED'))).toHaveLength(1);
  expect(await valuesIn(topic)).toEqual(['a', 'b']);
});

it('reads a marker again when another worker has written the partition since', async () => {
  const [topic, pipeline] = [await scratchTopic(), uniqueName()];
  const [first, second] = [await opened(sinkOf(topic), { pipeline }), await opened(sinkOf(topic), { pipeline })];
  await first.write(1, [{ value: 'a' }]);
  await second.write(2, [{ value: 'b' }]);
  expect(await first.write(1, [{ value: 'again' }])).toMatchObject({ time: 2 });
  expect(await valuesIn(topic)).toEqual(['a', 'b']);
});

it('retries a partition that outlasts its transaction twice, and then stops', async () => {
  const [topic, pipeline] = [await scratchTopic(), uniqueName()];
  const sink = sinkOf(topic, { transactionTimeout: '10m' });
  const realNow = performance.now.bind(performance);
  let skipped = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => realNow() + skipped);
  onTestFinished(() => clock.mockRestore());
  async function* slowly() {
    yield [...bulk('a'), ...bulk('b')];
    skipped += 600_000;
  }
  for (const retryable of [true, true, false]) {
    const connection = await opened(sink, { pipeline });
    await expect(connection.write(1, slowly())).rejects.toMatchObject({
      code: 'KAFKA_TRANSACTION_TIMED_OUT',
      retryable,
    });
    await connection.close();
  }
  expect(await committed(topic)).toEqual([]);
});

it('names the option when the brokers do not allow so long a transaction', async () => {
  const error = await rejectionOf(run(await scratchTopic(), [[{ value: 'a' }]], { transactionTimeout: '1h' }));
  expect(error).toMatchObject({ code: 'OPTION_INVALID', fix: expect.stringContaining('transaction.max.timeout.ms') });
});
