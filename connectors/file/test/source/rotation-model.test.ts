import { seededRandom } from '../../../../test-support/scratch.js';
import { expect, test } from 'vitest';
import { folder, pass, SECOND, textOf } from '../support/folder.js';
import { reader } from '../support/reader.js';

/** Writes, rotates, restarts and replays at random. With `lateLines`, lines also come between copy and truncation. */
async function simulate(seed: number, lateLines: boolean) {
  const random = seededRandom(seed);
  const below = (bound: number) => Math.floor(random() * bound);
  const logs = folder();
  logs.write('access.log', '');
  const source = await reader(logs.path);
  const written: string[] = [];
  const read: string[] = [];
  /** Truncation can destroy these before any plan has seen them. */
  const exposed = new Set<string>();
  let planned: { plan: Awaited<ReturnType<typeof source.plan>>; lines: string[] } | undefined;
  let rotations = 0;

  function append(name = 'access.log') {
    const lines = Array.from({ length: 1 + below(4) }, (_, index) =>
      `${written.length + index} `.padEnd(below(400), '.'),
    );
    logs.append(name, textOf(lines));
    written.push(...lines);
    return lines;
  }
  function shiftOldLogs() {
    for (let number = rotations++; number > 0; number--)
      logs.rename(`access.log.${number}`, `access.log.${number + 1}`);
  }
  async function step() {
    if (planned === undefined) {
      const plan = await source.plan(1 + below(12));
      planned = { plan, lines: await source.read(plan) };
      // Otherwise it has crashed before the commit.
      if (below(3) === 0) return;
    }
    expect(await source.finish(planned.plan)).toEqual(planned.lines);
    read.push(...planned.lines);
    planned = undefined;
  }
  const actions = [
    append,
    append,
    step,
    step,
    () => source.restart(),
    () => pass(below(5 * SECOND)),
    async function rotateByRenaming() {
      shiftOldLogs();
      logs.rename('access.log', 'access.log.1');
      if (below(2) === 0) await step();
      if (below(2) === 0) append('access.log.1');
      logs.write('access.log', '');
    },
    async function rotateByCopying() {
      shiftOldLogs();
      logs.copy('access.log', 'access.log.1');
      if (lateLines) for (const line of append()) exposed.add(line);
      if (below(2) === 0) await step();
      logs.write('access.log', '');
    },
  ];

  let lost = false;
  try {
    for (let turn = 0; turn < 40; turn++) await actions[below(actions.length)]();
    while (planned !== undefined) await step();
    read.push(...(await source.drain()));
  } catch (error) {
    if (!lateLines || (error as any).code !== 'FILE_LOST') throw error;
    lost = true;
  }
  return { written, read, exposed, lost };
}

const seeds = Array.from({ length: 20 }, (_, index) => 1 + index * 7919);

test.each(seeds)('every line comes exactly once through rotations, restarts and replays (seed %i)', async (seed) => {
  const { written, read } = await simulate(seed, false);
  expect(read.sort()).toEqual(written.sort());
});

test.each(seeds)('a writer that races truncation never has a line doubled or garbled (seed %i)', async (seed) => {
  const { written, read, exposed, lost } = await simulate(seed, true);
  const got = new Set(read);
  const mayBeAbsent = (line: string) => lost || exposed.has(line);
  expect(read.sort()).toEqual(written.filter((line) => got.has(line) || !mayBeAbsent(line)).sort());
});
