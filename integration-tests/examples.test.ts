import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, cpSync, readdirSync, readFileSync } from 'node:fs';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { shell } from './support/fresh-clone.js';
import { millrace, REPOSITORY, scratchProject } from './support/processes.js';

const EXAMPLES = join(REPOSITORY, 'examples');
const PATIENT = { timeout: 60_000, interval: 20 };

/** The command that examples/README.md gives for a file. */
function commandFor(file: string) {
  const blocks = [...readFileSync(join(EXAMPLES, 'README.md'), 'utf8').matchAll(/^```sh\n(.*?)\n```$/gms)];
  return blocks.find(([, command]) => command.includes(`examples/${file}`))![1];
}

/** Stands for a clone, so that what an example writes stays out of this one. */
function project(files: Record<string, string> = {}) {
  const directory = scratchProject(files);
  cpSync(EXAMPLES, join(directory, 'examples'), { recursive: true });
  return directory;
}

// Without this, npx would download a package if it did not find the command.
const LOCAL_ONLY = { npm_config_yes: 'false' };
const run = (file: string, directory = REPOSITORY) =>
  shell(directory, commandFor(file), { ...LOCAL_ONLY, LOGS: undefined });

/** The lines under each of print()'s headings. */
const batchesIn = (output: string) =>
  output
    .split(/^-+\nTime: \d+ ms\n-+\n/m)
    .slice(1)
    .map((batch) => batch.split('\n').filter((line) => line !== ''));

/** Adds up the `(word,count)` lines of all batches, since the lines sent may fall into any of them. */
function totalsIn(output: string) {
  const totals = new Map<string, number>();
  for (const [, word, count] of output.matchAll(/^\((.+),(\d+)\)$/gm))
    totals.set(word, (totals.get(word) ?? 0) + Number(count));
  return Object.fromEntries(totals);
}

async function lineServer() {
  const clients: Socket[] = [];
  const server = createServer((client) => clients.push(client.on('error', () => undefined)));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    for (const client of clients) client.destroy();
    server.close();
  });
  return {
    port: String((server.address() as AddressInfo).port),
    async client(number: number) {
      await expect.poll(() => clients[number], PATIENT).toBeDefined();
      return clients[number];
    },
  };
}

test('the network word count counts what a server sends, connects again, and stops at Ctrl-C', async () => {
  const server = await lineServer();
  // A group of its own lets the test signal it as a terminal would.
  const child = spawn('bash', ['-c', commandFor('network-word-count')], {
    cwd: project(),
    env: { ...process.env, ...LOCAL_ONLY, WORDS_HOST: undefined, WORDS_PORT: server.port },
    detached: true,
  });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const)
    child[name].setEncoding('utf8').on('data', (text) => (output[name] += text));
  let running = true;
  const closed = once(child, 'close').then(() => (running = false));
  onTestFinished(() => void (running && process.kill(-child.pid!, 'SIGKILL')));

  const first = await server.client(0);
  first.write('to be or\r\nnot to b');
  await expect.poll(() => totalsIn(output.stdout), PATIENT).toEqual({ to: 1, be: 1, or: 1 });
  first.end('e\n');
  (await server.client(1)).write('  let it\tbe\n\n');
  await expect.poll(() => totalsIn(output.stdout), PATIENT).toEqual({ to: 2, be: 3, or: 1, not: 1, let: 1, it: 1 });

  process.kill(-child.pid!, 'SIGINT');
  await closed;
  expect(output.stderr).toContain('closed the connection');
  expect(output.stderr).toContain('SIGINT: stopping after the running batch');
});

test('the stateful count keeps its totals across a restart', async () => {
  const directory = project();
  const lastBatch = async () => batchesIn(await run('stateful-count', directory)).at(-1);
  expect(await lastBatch()).toEqual(['(be,2)', '(to,2)', '(not,1)', '(or,1)']);
  appendFileSync(join(directory, 'demo/words/sample.txt'), 'let it be\n');
  expect(await lastBatch()).toEqual(['(be,3)', '(to,2)', '(it,1)', '(let,1)', '(not,1)', '(or,1)']);
});

// These three write nothing, and mostly wait for their ticks.
test.concurrent('the windowed count shows the top three of each window', async () => {
  expect(batchesIn(await run('windowed-count'))).toEqual([
    ['(#node,4)', '(#kafka,2)', '(#postgres,1)'],
    ['(#postgres,4)', '(#node,4)', '(#redis,2)'],
    ['(#redis,4)', '(#postgres,3)'],
  ]);
});

test.concurrent('the spam filter passes good and unknown senders, and counts the rest', async () => {
  expect(batchesIn(await run('spam-filter'))).toEqual([
    ['ada@example.com: Lunch?', 'Blocked so far: 1'],
    ['bo@example.com: Minutes of the meeting', 'Blocked so far: 3'],
  ]);
});

test.concurrent('the log analyzer reports each window of the sample, and the sessions that end', async () => {
  expect((await run('access-logs/analyzer')).trimEnd().split('\n')).toEqual([
    'Statuses: 200 x3, 304 x1, 404 x1',
    'Top endpoints: / x3, /old-page x1, /docs x1',
    'Content sizes: min 0, mean 1220, max 4000',
    'Statuses: 200 x5, 304 x1, 404 x1, 500 x1',
    'Top endpoints: / x3, /search x2, /docs x2',
    'Content sizes: min 0, mean 1600, max 4000',
    'Sessions ended: 192.0.2.2 x2',
    'Statuses: 200 x3, 500 x1',
    'Top endpoints: /search x3, /docs x1',
    'Content sizes: min 200, mean 2050, max 4000',
    'Sessions ended: 192.0.2.1 x4',
  ]);
});

test("the log analyzer follows a user's own log", async () => {
  const log = [
    '::1 - ada [01/Jan/2026:00:00:00 +0000] "POST /pay?id=1 HTTP/2.0" 201 50',
    'garbage',
    '::1 - - [01/Jan/2026:00:00:01 +0000] "GET /\u001b[2J HTTP/1.1" 304 -',
    '',
  ];
  // Its first report is ten seconds away, so this pipeline gets a clock that runs twenty times as fast.
  const fast = `import { setTimeout } from 'node:timers/promises';
    import analyzer from './examples/access-logs/analyzer.js';
    let now = 0;
    const sleep = async (ms) => void (now += await setTimeout(ms / 20, ms));
    export default { ...analyzer, createContext: () => analyzer.createContext({ clock: { now: () => now, sleep } }) };`;
  const directory = project({ 'access.log': log.join('\n'), 'fast.ts': fast });
  await millrace(directory, ['run', 'fast.ts'], { LOGS: 'access.log' }).says(
    'Statuses: 201 x1, 304 x1\nTop endpoints: /pay x1, /?[2J x1\nContent sizes: min 0, mean 25, max 50\n',
  );
});

test('the README lists every example', () => {
  const readme = readFileSync(join(EXAMPLES, 'README.md'), 'utf8');
  const pipelines = readdirSync(EXAMPLES, { recursive: true, encoding: 'utf8' }).filter(
    (name) =>
      name.endsWith('.ts') && /definePipeline\(|new StreamingContext/.test(readFileSync(join(EXAMPLES, name), 'utf8')),
  );
  expect(pipelines.length).toBeGreaterThan(5);
  expect(pipelines.filter((name) => !readme.includes(`](${name})`))).toEqual([]);
});
