import { cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shell } from '../support/fresh-clone.js';
import { millrace, REPOSITORY, scratchProject } from '../support/processes.js';
import { built, PARTS, pipeline, program } from './programs.js';

const typeScript = (core = '@millrace/core') => ({
  'second.ts': 'export const second: number = 2;',
  'app.ts': `import { definePipeline } from '${core}';
    import { isMainThread } from 'node:worker_threads';
    import { second } from './second.ts';
    export default definePipeline({ batchInterval: 10 }, (ssc) => {
      ssc.queueStream([[1, 2]]).transform((rdd) => rdd.repartition(second)).foreachPartition(() => {
        if (!isMainThread) console.log('thread', process.argv.at(-1));
      });
    });`,
  'main.ts': `import { StreamingContext } from '${core}';
    void StreamingContext.load('app.ts', { workers: 2 }).then((ssc) => ssc.runUntilCaughtUp());`,
});
const COMMON_JS = { 'package.json': '{}' };
const RUN = 'run app.ts --workers 2';
const CLI = join(REPOSITORY, 'packages/cli/bin/millrace.js');
const stripsTypes = Number(process.versions.node.split('.')[0]) >= 24;

test.each([
  ['millrace run', `node '${CLI}' ${RUN}`, {}],
  ['millrace run in a CommonJS package', `node '${CLI}' ${RUN}`, COMMON_JS],
  ['tsx in a CommonJS package', 'node_modules/.bin/tsx main.ts', COMMON_JS],
  ['node --import tsx', 'node --import tsx main.ts', {}],
  stripsTypes
    ? ["Node's own type stripping", 'node main.ts', {}]
    : ['a preload', 'node --input-type=module -e "$(cat main.js)" --', {}],
])("threads load TypeScript, and see the process's arguments, under %s", async (_, command, files) => {
  const project = scratchProject({
    ...typeScript(),
    'loader.js': "import { register } from 'tsx/esm/api'; register();",
    'main.js': typeScript()['main.ts'].replace('workers: 2', "workers: 2, preload: ['loader.js']"),
    ...files,
  });
  expect(await shell(project, `${command} --until-caught-up`)).toContain('thread --until-caught-up\n');
});

test('the all-in-one command runs a module on the copy of core that the module imports', async () => {
  const project = scratchProject(typeScript());
  const modules = join(project, 'node_modules');
  rmSync(modules);
  mkdirSync(join(modules, '@millrace'), { recursive: true });
  symlinkSync(join(REPOSITORY, 'node_modules/msgpackr'), join(modules, 'msgpackr'));
  for (const part of ['package.json', 'dist'])
    cpSync(join(REPOSITORY, 'packages/core', part), join(modules, '@millrace/core', part), { recursive: true });
  const command = `node '${REPOSITORY}/dist/packages/cli/bin/millrace.js' ${RUN} --until-caught-up`;
  expect(await shell(project, command)).toContain('thread --until-caught-up\n');
});

const LOADS_ITSELF = `import { StreamingContext } from '@millrace/core';
  const run = () => StreamingContext.load(import.meta.url, { workers: 2 }).then((ssc) => ssc.runUntilCaughtUp());`;

test.each([
  ['if (isMainThread) void run();', /\(1 ran\).*status 0/s],
  ['void run();', /MillraceError: LOAD_IN_WORKER: .*isMainThread.*status 1/s],
  ['await run();', /PIPELINE_STUCK: .*cannot await its own loading.*status 1/s],
])('a module that loads itself with "%s" ends', async (call, expected) => {
  const { directory } = program(pipeline("ssc.queueStream([['(1 ran)']]).print();", LOADS_ITSELF) + call);
  expect(await shell(directory, 'node app.js 2>&1 && echo status 0 || echo status $?')).toMatch(expected);
});

test('a stop ends a thread that spins, and the process then ends by itself', async () => {
  const project = scratchProject({
    'parts.js': PARTS,
    'app.js': pipeline(`ssc.stream(numbers(6, 6)).foreachPartition(() => {
      if (!once('spins')) return;
      for (let line = 0; line < 1000; line++) console.log('line', line);
      once('has printed');
      for (;;);
    });`),
    'main.js': `import { StreamingContext } from '@millrace/core';
      import { existsSync } from 'node:fs';
      const ssc = await StreamingContext.load('app.js', { workers: 3 });
      await ssc.start();
      while (!existsSync('once-has printed')) await ssc.awaitTermination(10);
      await ssc.stop({ timeout: 50 }).catch((error) => console.log(error.code));`,
  });
  const output = await shell(project, 'node main.js 2>&1');
  expect(output.match(/^line \d+$/gm)).toHaveLength(1000);
  expect(output).toMatch(/Thread \d did not end in 2000 ms.*STOP_TIMED_OUT\n$/s);
});

test.each([
  ['an exception', "throw new Error('bad ' + n);", 'USER_CODE_FAILED: map at app.ts:8 threw on'],
  ['a refused call', "ssc.parallelize('no array');", 'ARGUMENT_INVALID'],
])('%s on a thread is shown as it is on one', async (_, fault, start) => {
  const check = `type Unused = 1;\nfunction check(n: number, ssc) {\n if (n === 1) ${fault}\n}`;
  const app = pipeline('ssc.stream(numbers(6, 6)).map((n) => check(n, ssc)).count().print();', check);
  const project = scratchProject({ 'parts.js': PARTS, 'app.ts': app });
  const [one, two] = await Promise.all(
    ['1', '2'].map(async (workers) => {
      const { status, stderr } = await millrace(project, ['run', 'app.ts', '--workers', workers]).exited;
      return [status, stderr.slice(stderr.indexOf('\n') + 1)];
    }),
  );
  expect(one).toEqual([1, expect.stringContaining(start)]);
  expect(two).toEqual(one);
});

test.each([
  [{ workers: 0 }, /^OPTION_INVALID: .*from 1 to 256/s],
  [{ workers: 257 }, /^OPTION_INVALID: .*from 1 to 256/s],
  [{ worker: 2 }, /^OPTION_UNKNOWN: .*Did you mean 'workers'/s],
  [{ preload: ['absent.js'] }, /^PIPELINE_NOT_FOUND: .*absent\.js/],
  [{ preload: ['https://example.invalid/a.js'] }, /^OPTION_INVALID: .*'preload'/],
  [{ substitute: { sink: () => undefined } }, /^OPTION_INVALID: .*'substitute' to other threads.*definePipeline/s],
  [{ cluster: '127.0.0.1:9092', checkpoint: built.memoryCheckpoint() }, /'checkpoint' to other threads/],
])('load refuses %j', async (options, message) => {
  await expect(program(pipeline('')).load(options)).rejects.toThrow(message);
});

test('a pipeline from a release without threads runs on one, and is refused more', async () => {
  const app = program(
    'export default { options: {}, createContext: async () => ({ lifecycle: {}, stop: async () => {} }) };',
  );
  expect(await app.load({ workers: 1 })).toHaveProperty('stop');
  await expect(app.load()).rejects.toThrow(/^WORKER_NOT_STARTED: .*older copy/s);
});

test('workers in the options of a context points to load()', () => {
  const options = { batchInterval: 10, workers: 2 };
  const message = /^OPTION_UNKNOWN: .*--workers 4.*StreamingContext\.load/s;
  expect(() => new built.StreamingContext(options)).toThrow(message);
  expect(() => built.definePipeline(options, () => {})).toThrow(message);
});
