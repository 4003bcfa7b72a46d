import { expect, onTestFailed, test } from 'vitest';
import { LONG_ROUNDS, SEED } from '../kafka/faults/variables.js';
import type { Cluster } from '../kafka/support/cluster.js';
import { chooseFaults, inflict } from './faults.js';
import { setStage, type Setup, type Stage } from './stage.js';
import { WINDOW_MS } from './tables.js';

const USUAL: Setup = { checkpoint: 'Kafka', threads: 1, kafkaSink: false };
const OTHERS: Setup[] = [
  { checkpoint: 'PostgreSQL', threads: 1, kafkaSink: true },
  { checkpoint: 'Kafka', threads: 2, kafkaSink: true },
];

/** Run by three-brokers.test.ts, which has the brokers. */
export function testMembers(brokers: () => Cluster) {
  test.each(LONG_ROUNDS === 0 ? [USUAL] : [USUAL, ...OTHERS])(
    `stays exact as members and brokers come and go (seed ${SEED}, checkpoint in $checkpoint, threads $threads)`,
    async (setup) => {
      await brokers().whole();
      const stage = await setStage(brokers(), setup, SEED);
      const story: string[] = [];
      const tell = (what: string) => story.push(`${new Date().toISOString()} ${what}`);
      onTestFailed(() => {
        const logs = stage.members.map(({ number, output }) => `Member ${number}:\n${output.stderr.slice(-4000)}`);
        console.error([...story, ...logs].join('\n'));
      });

      const faults = chooseFaults(stage, LONG_ROUNDS);
      for (const fault of faults) {
        tell(fault.join(', at '));
        await inflict(stage, fault);
      }
      tell('the end');
      const count = await finish(stage);

      await stage.tables.expectExact(count);
      const writers = [...(await stage.tables.writersSince(0)).keys()];
      expect(new Set(writers)).toEqual(new Set(stage.members.map(({ number }) => number)));
      console.log(
        `${faults.length} faults, ${writers.length} processes, ${stage.replays()} replays, ${count} records exact.`,
      );
    },
  );
}

/** Ends the input, and stops all members at once when the last window has closed. Gives how many numbers were sent. */
async function finish({ witness, tables, until, lastCommit, live, setup }: Stage) {
  witness.stopSending();
  await until('the last window', async () => {
    const { count, time } = await tables.extent();
    return count >= (witness.counts.stored ?? Infinity) && lastCommit() >= time + WINDOW_MS;
  });
  const last = live();
  for (const member of last) Object.assign(member, { state: 'gone' }).kill('SIGTERM');
  await until('the members to stop', () => last.every(({ ended }) => ended));
  for (const { exited } of last) expect(await exited).toMatchObject({ status: 0 });

  if (setup.kafkaSink) {
    witness.readToEnd();
    await until('the end of the output, with no transaction left open', () => witness.counts.written);
    expect(witness.counts.seen).toBe(witness.counts.stored);
  }
  return witness.counts.stored!;
}
