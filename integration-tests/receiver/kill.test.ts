import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { seededRandom } from '../../test-support/scratch.js';
import { millrace, scratchProject } from '../support/processes.js';

const KILLS = 5;

// Each life stores its own records, so one that was acknowledged and then lost could not be made again.
const PIPELINE = `
  import { appendFileSync } from 'node:fs';
  import { definePipeline } from '@millrace/core';
  import { fileSink } from '@millrace/file';
  import { receiverSource } from '@millrace/receiver';

  const life = process.env.LIFE;
  const counter = {
    guarantee: 'exactly-once',
    async onStart(run) {
      let next = run.position ?? 0;
      while (life !== 'last' && !run.signal.aborted) {
        const records = Array.from({ length: 10 }, () => next++ + ' ' + life);
        const stored = run.store(records, { position: next });
        stored.then(() => appendFileSync('acknowledged-' + life, records.join('\\n') + '\\n'));
        if (next % 30 === 0) await stored;
      }
    },
  };
  export default definePipeline({ name: 'kill', batchInterval: 20, checkpoint: 'checkpoint' }, (ssc) => {
    ssc.stream(receiverSource(counter, { startWait: 0, maxBacklogBytes: 50_000 })).writeTo(fileSink({ prefix: 'out/batch' }));
  });`;

test('every acknowledged record arrives exactly once, in order, through SIGKILLs', async () => {
  const project = scratchProject({ 'pipeline.js': PIPELINE });
  const random = seededRandom(5);
  const linesOf = (path: string) =>
    existsSync(join(project, path)) ? readFileSync(join(project, path), 'utf8').split('\n').slice(0, -1) : [];
  const acknowledged: string[] = [];
  for (let life = 0; life < KILLS; life++) {
    const child = millrace(project, ['run', 'pipeline.js'], { LIFE: String(life) });
    await expect
      .poll(() => linesOf(`acknowledged-${life}`).length, { timeout: 60_000, interval: 3 })
      .toBeGreaterThan(500 + random() * 1500);
    child.kill('SIGKILL');
    expect((await child.exited).signal).toBe('SIGKILL');
    acknowledged.push(...linesOf(`acknowledged-${life}`));
  }
  const last = await millrace(project, ['run', 'pipeline.js', '--until-caught-up'], { LIFE: 'last' }).exited;
  expect(last).toMatchObject({ status: 0, stderr: expect.stringContaining('End to end: exactly-once') });

  const filesIn = (directory: string, pattern: RegExp) =>
    readdirSync(join(project, directory), { recursive: true, encoding: 'utf8' }).filter((name) => pattern.test(name));
  const arrived = filesIn('out', /^batch-\d+\/part-\d+$/)
    .sort()
    .flatMap((name) => linesOf(join('out', name)));
  expect(arrived.map((line) => parseInt(line))).toEqual(arrived.map((_, index) => index));
  expect(acknowledged.filter((line) => arrived[parseInt(line)] !== line)).toEqual([]);
  expect(filesIn('checkpoint', /block-/)).toHaveLength(1);
});
