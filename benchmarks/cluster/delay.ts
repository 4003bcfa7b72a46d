import { median, spread } from '../measure.js';
import { checkpointsOn, Stage, type Servers } from './stage.js';

const MOST_EXTRA_MS = 50;
const [WARM_UP, TIMED] = [30, 40];

/** Compares a batch's time alone and in a cluster, on each shared checkpoint. Gives whether the target is met. */
export async function measureDelay(servers: Servers, members: number, rounds: number): Promise<boolean> {
  const table: Record<string, object> = {};
  let met = true;
  for (const [store, checkpoint] of Object.entries(checkpointsOn(servers))) {
    const [alone, together]: [number[], number[]] = [[], []];
    for (let round = 0; round < rounds; round++) {
      alone.push(await batchTime(servers, checkpoint, 1));
      together.push(await batchTime(servers, checkpoint, members));
    }
    const extra = together.map((time, round) => time - alone[round]!);
    table[`Checkpoint in ${store}`] = {
      'alone, ms': spread(alone, 0),
      [`${members} processes`]: spread(together, 0),
      extra: spread(extra, 0),
    };
    met &&= median(extra) < MOST_EXTRA_MS;
  }
  console.table(table);
  console.log(`Target: under ${MOST_EXTRA_MS} ms extra: ${met ? 'met' : 'MISSED'}.`);
  return met;
}

function batchTime(servers: Servers, checkpoint: string, processes: number): Promise<number> {
  return Stage.play(servers, checkpoint, async (stage) => {
    if (processes === 1) stage.launch([]);
    else await stage.fillCluster(processes);
    await stage.nextCommits(WARM_UP);
    return median((await stage.nextCommits(TIMED)).map(({ processingTime }) => processingTime));
  });
}
