import { randomUUID } from 'node:crypto';
import { expect, inject, onTestFinished, test } from 'vitest';
import { connectedAdmin } from '../support/kafka.js';
import { millrace } from '../support/processes.js';
import { pipeline, program, SUMS, sumsBelow } from './programs.js';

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
  globalThis.mayFinish = () => app.lines.filter((line) => line.includes('Thread 1: This member is worker')).length > 1;
  const ssc = await app.load({ ...(await clusterOptions()), workers: 2, sessionTimeout: '6s' });
  await ssc.runUntilCaughtUp();
  expect(new Map(await ssc.readState())).toEqual(sumsBelow(600));
  expect(app.deaths()).toHaveLength(1);
  expect(globalThis.size).toBe(2);
  expect(app.lines.filter((line) => line.includes('cut short'))).toEqual([]);
});

test('a process whose imported file differs is turned away, and SIGTERM ends all threads of the other', async () => {
  const { name, cluster } = await clusterOptions();
  const app = pipeline('ssc.queueStream([]).foreachRDD(() => help());', "import { help } from './help.js';");
  const [first, second] = ['1', '2'].map((result) =>
    program(app.replace("'threads'", `'${name}'`), { 'help.js': `export const help = () => ${result};` }),
  );
  const args = ['run', 'app.js', '--cluster', cluster];
  const running = millrace(first.directory, [...args, '--workers', '2']);
  await running.says('the driver, with 2 workers');
  expect(await millrace(second.directory, args).exited).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/^CLUSTER_CODE_DIFFERS: .*files/m),
  });
  running.kill('SIGTERM');
  expect(await running.exited).toMatchObject({ status: 0, stderr: expect.not.stringContaining('cut short') });
});
