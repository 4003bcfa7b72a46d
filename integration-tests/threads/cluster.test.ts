import { randomUUID } from 'node:crypto';
import type { ClusterContext } from '@millrace/core';
import { expect, inject, onTestFinished, test } from 'vitest';
import { connectedAdmin } from '../support/kafka.js';
import { millrace } from '../support/processes.js';
import { built, pipeline, program, SUMS, sumsBelow } from './programs.js';

/** A name of the test's own. The topics that are made under it are deleted when the test ends. */
async function clusterOptions() {
  const [name, admin] = [`threads-${randomUUID()}`, await connectedAdmin()];
  onTestFinished(async () =>
    admin.deleteTopics({ topics: (await admin.listTopics()).filter((topic) => topic.endsWith(name)) }),
  );
  return { name, cluster: inject('kafkaBrokers').join() };
}

test('each thread is a member, a dead one is replaced, and all end when the sources have caught up', async () => {
  const app = program(
    pipeline(`ssc.stream(numbers(600, 300, { hasMore: () => !globalThis.mayFinish() }))
      ${SUMS}.foreachPartition(() => dieOnce('in a cluster'));
      ssc.on('clusterChanged', ({ workers }) => (globalThis.size = workers));`),
  );
  // Nothing is caught up until the replacement has joined.
  globalThis.mayFinish = () => /It is replaced.*Thread 1: This member is worker/.test(app.lines.join());
  const ssc = await app.load({ ...(await clusterOptions()), workers: 2, sessionTimeout: '6s' });
  await ssc.runUntilCaughtUp();
  expect(new Map(await ssc.readState())).toEqual(sumsBelow(600));
  expect(app.deaths()).toHaveLength(1);
  expect(globalThis.size).toBe(2);
  expect(app.lines.filter((line) => line.includes('cut short'))).toEqual([]);
});

test('millrace run --cluster --workers 2 makes two members, and SIGTERM ends both', async () => {
  const { name, cluster } = await clusterOptions();
  const { directory } = program(
    pipeline('ssc.queueStream([]).foreachRDD(() => {});').replace("'threads'", `'${name}'`),
  );
  const running = millrace(directory, ['run', 'app.js', '--cluster', cluster, '--workers', '2']);
  await running.says('the driver, with 2 workers');
  running.kill('SIGTERM');
  expect(await running.exited).toMatchObject({ status: 0, stderr: expect.not.stringContaining('cut short') });
});

test('a member tells the cluster of a change in an imported file, but not of its directory', async () => {
  const app = pipeline('ssc.queueStream([]).foreachRDD(() => help());', "import { help } from './help.js';");
  const told: ClusterContext['program'][] = [];
  const open = (context: ClusterContext) => (told.push(context.program), Promise.reject(new Error('seen enough')));
  const cluster = { description: 'onlooker', checkpoint: built.memoryCheckpoint(), open };
  for (const result of [1, 1, 2]) {
    const ssc = await program(app, { 'help.js': `export const help = () => ${result};` }).load({ workers: 1, cluster });
    await expect(ssc.start()).rejects.toThrow('seen enough');
  }
  const [first, same, edited] = told;
  expect(same).toEqual(first);
  expect(Object.keys(first).filter((aspect) => edited[aspect] !== first[aspect])).toEqual(['files']);
});
