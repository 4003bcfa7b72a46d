import { randomUUID } from 'node:crypto';
import { StreamingContext } from '@millrace/core';
import { kafkaCluster } from '@millrace/kafka';
import { asyncIterableSource, receiverSource } from '@millrace/receiver';
import { expect, inject, onTestFinished, test } from 'vitest';
import { recordingLogger } from '../../test-support/scratch.js';

const eventually = (look: () => unknown) => expect.poll(look, { timeout: 60_000, interval: 10 });

function member(name: string) {
  const cluster = kafkaCluster({ brokers: inject('kafkaBrokers') });
  const ssc = new StreamingContext({ name, batchInterval: 50, cluster, logger: recordingLogger() });
  onTestFinished(() => ssc.stop({ graceful: false }).catch(() => undefined));
  return ssc;
}

test('nothing that a receiver was given is lost or doubled as members join and leave, the driver too', async () => {
  const name = `receiver-${randomUUID()}`;
  const written: number[] = [];
  const runs: { on: string; position: unknown; sent: number }[] = [];
  let sent = 0;
  let sending = true;

  async function join(on: string) {
    let timer: NodeJS.Timeout;
    // The sender cannot repeat, no store is awaited, and the last comes as the run ends.
    const send = (run) => void (sending && run.store([sent++], { position: sent }));
    const source = receiverSource<number, number>({
      local: false,
      onStart(run) {
        runs.push({ on, position: run.position ?? 0, sent });
        timer = setInterval(send, 2, run);
      },
      onStop: (run) => (clearInterval(timer), send(run)),
    });
    const ssc = member(name);
    ssc
      .stream(source)
      .repartition(2)
      .foreachPartition((records) => written.push(...records));
    await ssc.start();
    return ssc;
  }
  async function progress() {
    const before = sent;
    await eventually(() => written.length).toBeGreaterThan(before);
  }

  const first = await join('first');
  await progress();
  const second = await join('second');
  await progress();
  await first.stop();
  await progress();
  sending = false;
  await second.stop();

  expect(written.toSorted((a, b) => a - b)).toEqual(Array.from({ length: sent }, (_, n) => n));
  expect(runs.map(({ on }) => on).join()).toMatch(/^(first,){2,}second/);
  expect(runs.map(({ position }) => position)).toEqual(runs.map((run) => run.sent));
});

test('a lone member already refuses what could not outlast a change of members', async () => {
  const [spent, reading] = [member(`spent-${randomUUID()}`), member(`reading-${randomUUID()}`)];
  spent.stream(asyncIterableSource([1, 2], { local: false })).print();
  const total = reading.accumulator();
  reading.queueStream([[1]]).foreachPartition(() => total.value);
  await Promise.all([
    expect(spent.start()).rejects.toThrow(/^ARGUMENT_INVALID: asyncIterableSource got an iterable itself/),
    expect(reading.runUntilCaughtUp()).rejects.toThrow(/^DRIVER_ONLY/),
  ]);
});
