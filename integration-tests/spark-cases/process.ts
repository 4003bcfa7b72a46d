// Runs the cases to their end, with a stop and a new start wherever one of them asks for it.
import { StreamingContext } from '@millrace/core';
import { CASES } from '../../packages/testing/test/support/spark-program.js';
import { INTERVAL, life } from './pipeline.js';

const [workers, members] = process.argv.slice(2).map(Number);
const restarts = new Set(CASES!.flatMap(({ params }) => params.restartAfter ?? []));
const end = Math.max(...CASES!.map(({ params }) => params.numBatches));

for (const lastBatch of [...restarts, end].sort((a, b) => a - b)) {
  const ssc = await StreamingContext.load(new URL('./pipeline.ts', import.meta.url), { workers });
  Object.assign(life, { lastBatch, held: members > 1 });
  ssc.on('clusterChanged', (team) => (life.held = team.workers < members));
  await ssc.runUntilCaughtUp();
  life.now = lastBatch * INTERVAL;
}
