import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { REPOSITORY } from './support/processes.js';
import { sendOrders, spendPipeline } from './support/spend.js';

const found = (file: string, pattern: RegExp) =>
  pattern.exec(readFileSync(join(REPOSITORY, 'examples/deploy', file), 'utf8'))![1]!;

test.each([
  ['systemd', () => found('spend.service', /^ExecStart=\S+node (.*)$/m).split(' ')],
  [
    'Docker and Kubernetes',
    () => [
      ...JSON.parse(found('Dockerfile', /^ENTRYPOINT (.*)$/m)),
      ...JSON.parse(found('kubernetes.yaml', /args: (.*)$/m).replaceAll("'", '"')),
    ],
  ],
])("the command line for %s runs the README's pipeline, and SIGTERM stops it cleanly", async (_, commandLine) => {
  const pipeline = await spendPipeline(["name: 'spend'", `name: 'spend-${crypto.randomUUID()}'`]);
  const variables = {
    KAFKA_BROKERS: inject('kafkaBrokers').join(),
    STATE_DIRECTORY: join(pipeline.directory, 'state'),
  };
  const words = commandLine().map((word: string) => word.replace(/\$[({](\w+)[)}]/, (_, name) => variables[name]));
  expect(words.slice(0, 3)).toEqual(['node_modules/.bin/millrace', 'run', 'app.ts']);

  const totals = await (await sendOrders(pipeline.topic, 1)).finish();
  const running = pipeline.run({ args: words.slice(3) });
  await expect.poll(pipeline.totals, { timeout: 60_000 }).toEqual(totals);
  running.kill('SIGTERM');
  expect(await running.exited).toMatchObject({ status: 0, stderr: expect.not.stringContaining('WARN') });
});
