import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseCommand } from '../packages/cli/src/arguments.js';
import { shell } from './support/fresh-clone.js';
import { millrace, REPOSITORY, scratchProject } from './support/processes.js';

const IMPORT = "import { definePipeline } from '@millrace/core';";
const pipeline = (body: string) =>
  `definePipeline({ batchInterval: '20ms', checkpoint: 'checkpoint' }, (ssc) => { ${body} })`;
const PRINT = pipeline(
  "ssc.queueStream([['a', 'a']]).map((word) => [word, ONE]).reduceByKey((a, b) => a + b).print();",
);
const TYPESCRIPT = {
  'one.ts': 'export enum Count { One = 1 }',
  'app.ts': `${IMPORT} import { Count } from './one.js'; const ONE: number = Count.One; export default ${PRINT};`,
};

test.each([
  ['TypeScript in an ES module package', 'app.ts', TYPESCRIPT],
  ['TypeScript in a CommonJS package', 'app.ts', { ...TYPESCRIPT, 'package.json': '{}' }],
  [
    'JavaScript, with a timer left running',
    'my app.js',
    { 'my app.js': `${IMPORT} setInterval(() => {}, 1000); const ONE = await 1; export default ${PRINT};` },
  ],
  [
    'CommonJS',
    'app.cjs',
    { 'app.cjs': `const { definePipeline } = require('@millrace/core'); const ONE = 1; module.exports = ${PRINT};` },
  ],
])('runs %s', async (_, file, files) => {
  const { status, stdout, stderr } = await millrace(scratchProject(files), ['run', file, '--until-caught-up']).exited;
  expect([status, stdout, stderr.trim().split('\n')]).toEqual([
    0,
    expect.stringContaining('(a,2)'),
    [expect.stringContaining('Started')],
  ]);
});

test('runs where code generation is forbidden', async () => {
  const project = scratchProject({ 'app.js': `${IMPORT} const ONE = 1; export default ${PRINT};` });
  const run = millrace(project, ['run', 'app.js', '--until-caught-up'], {
    NODE_OPTIONS: '--disallow-code-generation-from-strings',
  });
  expect(await run.exited).toMatchObject({ status: 0, stdout: expect.stringContaining('(a,2)') });
});

const WAITS_FOR_A_FILE = `${IMPORT} import { existsSync } from 'node:fs'; export default ${pipeline(`
  ssc.queueStream([['record']]).foreachPartition(async (records) => {
    console.log('writing', records);
    while (!existsSync('go')) await new Promise((resolve) => setTimeout(resolve, 10));
  });`)};`;

async function leftToWrite(project: string) {
  writeFileSync(join(project, 'go'), '');
  return (await millrace(project, ['run', 'app.js', '--until-caught-up']).exited).stdout.includes('record');
}

test.each(['SIGINT', 'SIGTERM'] as const)('%s lets the running batch commit', async (signal) => {
  const project = scratchProject({ 'app.js': WAITS_FOR_A_FILE });
  const run = millrace(project, ['run', 'app.js']);
  await run.says('writing');
  run.kill(signal);
  await run.says('stopping after the running batch');
  writeFileSync(join(project, 'go'), '');
  expect(await run.exited).toMatchObject({ status: 0 });
  expect(await leftToWrite(project)).toBe(false);
});

test('an interrupted --until-caught-up does not pass for a finished one', async () => {
  const project = scratchProject({ 'app.js': WAITS_FOR_A_FILE });
  const run = millrace(project, ['run', 'app.js', '--until-caught-up']);
  await run.says('writing');
  run.kill('SIGTERM');
  await run.says('stopping');
  writeFileSync(join(project, 'go'), '');
  expect(await run.exited).toMatchObject({ status: 143 });
});

test('ends quietly when its output is closed', async () => {
  const project = scratchProject({ 'app.js': `${IMPORT} const ONE = 1; export default ${PRINT};` });
  const command = `node '${REPOSITORY}/packages/cli/bin/millrace.js' run app.js 2>log | head -1 >/dev/null; echo "\${PIPESTATUS[0]}"; cat log`;
  expect((await shell(project, command)).trim().split('\n')).toEqual(['141', expect.stringContaining('Started')]);
});

test('another signal stops it at once, and the batch runs again', async () => {
  const project = scratchProject({ 'app.js': WAITS_FOR_A_FILE });
  const run = millrace(project, ['run', 'app.js']);
  await run.says('writing');
  const repeating = setInterval(() => run.kill('SIGINT'), 100);
  expect(await run.exited.finally(() => clearInterval(repeating))).toMatchObject({ status: 130 });
  expect(await leftToWrite(project)).toBe(true);
});

test("an exception is shown once, with the lines of the user's TypeScript and none of ours", async () => {
  const program = `${IMPORT}\ntype Unused = 1;\nfunction check(n: number): number {\n  throw new Error('bad ' + n);\n}\nexport default ${pipeline('ssc.queueStream([[7]]).map(check).print();')};`;
  const { status, stderr } = await millrace(scratchProject({ 'app.ts': program }), ['run', 'app.ts']).exited;
  expect(status).toBe(1);
  expect(stderr.trim().split('\n')).toEqual([
    expect.stringContaining('Started'),
    'USER_CODE_FAILED: map at app.ts:6 threw on queued batch 0, index 0: bad 7',
    expect.stringContaining('Correct the function'),
    expect.stringMatching(/at .*app\.ts:4:\d+/),
  ]);
});

test.each([
  [['run', 'absent.ts'], 1, /^PIPELINE_NOT_FOUND: .*absent\.ts/],
  [['run', 'empty.ts'], 1, /^PIPELINE_NOT_EXPORTED/],
  [['run', 'broken.ts'], 1, /^PIPELINE_NOT_LOADED: .*broken\.ts:1:/s],
  [['run', 'imports.js'], 1, /^PIPELINE_NOT_LOADED: .*'not-installed'/],
  [['run', 'scoped.js'], 1, /import from 'millrace'/],
  [['run', 'stuck.js'], 1, /^PIPELINE_STUCK/],
  [['run', 'empty.ts', '--until-done'], 2, /^USAGE: .*--until-done.*Usage: /s],
  [['run', 'empty.ts', '--workers', '0'], 2, /^USAGE: --workers takes a whole number from 1 to 256, but got '0'/],
  [['run', 'empty.ts', '--session-timeout', 'soon'], 2, /^USAGE: --session-timeout takes a time/],
  [['run'], 2, /^USAGE: No file/],
  [['walk'], 2, /^USAGE: .*'walk'/],
  [['--help'], 0, /^Usage: millrace run/],
  [['--version'], 0, /^\d+\.\d+\.\d+\n$/],
])('millrace %j exits with %i', async (args, expected, message) => {
  const project = scratchProject({
    'empty.ts': '',
    'scoped.js': "import '@millrace/absent';",
    'broken.ts': 'const = ;',
    'imports.js': "import 'not-installed';",
    'stuck.js': `${IMPORT} export default definePipeline({ batchInterval: 5, logger: { info() {}, warn() {}, error() {} } }, (ssc) => ssc.queueStream([]).foreachRDD(() => new Promise(() => {})));`,
  });
  const { status, stdout, stderr } = await millrace(project, args).exited;
  expect([status, stdout + stderr]).toEqual([expected, expect.stringMatching(message)]);
});

test('a wrong command line shows no password', async () => {
  const url = 'mysql://ada:hunter2@localhost/db';
  const runs = [['--cluster', url], ['--checkpoint', url], ['--workers', url], [url], [`--chekpoint=${url}`]].map(
    (args) => millrace(REPOSITORY, ['run', 'app.ts', ...args]).exited,
  );
  for (const { status, stderr } of await Promise.all(runs)) {
    expect([status, stderr]).toEqual([2, expect.stringMatching(/^USAGE: /)]);
    expect(stderr).not.toContain('hunter2');
  }
});

test.each(['localhost:9092', 'a:9092,b:9092', 'db:5432/shop', 'ada:hunter2@db/shop'])(
  '--checkpoint %s is not taken for a directory',
  (address) => {
    expect(() => parseCommand(['run', 'app.ts', '--checkpoint', address])).toThrow(
      /^USAGE: --checkpoint got an address/,
    );
    expect(parseCommand(['run', 'app.ts', '--checkpoint', `./${address}`]).name).toBe('run');
  },
);

test("--checkpoint takes the place of the pipeline's own", async () => {
  const project = scratchProject({ 'app.js': `${IMPORT} const ONE = 1; export default ${PRINT};` });
  const args = ['run', 'app.js', '--until-caught-up', '--checkpoint', 'elsewhere', '--session-timeout', '5000'];
  expect(await millrace(project, args).exited).toMatchObject({ status: 0 });
  expect(['checkpoint', 'elsewhere'].map((name) => existsSync(join(project, name)))).toEqual([false, true]);
});
