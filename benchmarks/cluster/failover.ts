import { setTimeout as sleep } from 'node:timers/promises';
import { median, spread } from '../measure.js';
import { checkpointsOn, Stage, type Servers } from './stage.js';

/** The default session timeout, and two more. */
const MOST_SECONDS = 12;

/** Times SIGKILL to the first commit of those who are left. Gives whether the target is met. */
export async function measureFailover(servers: Servers, members: number, rounds: number): Promise<boolean> {
  const table: Record<string, object> = {};
  let met = true;
  for (const [store, checkpoint] of Object.entries(checkpointsOn(servers))) {
    const [worker, driver]: [number[], number[]] = [[], []];
    await Stage.play(servers, checkpoint, async (stage) => {
      for (let round = 0; round < rounds; round++) {
        worker.push(await recovery(stage, members, false, round / rounds));
        driver.push(await recovery(stage, members, true, round / rounds));
      }
    });
    table[`Checkpoint in ${store}`] = { 'a worker dies, s': spread(worker, 1), 'the driver dies': spread(driver, 1) };
    met &&= Math.max(median(worker), median(driver)) <= MOST_SECONDS;
  }
  console.table(table);
  console.log(`Target: ${MOST_SECONDS} s: ${met ? 'met' : 'MISSED'}.`);
  return met;
}

/** `phase` spreads the kills over the batch interval. */
async function recovery(stage: Stage, members: number, ofDriver: boolean, phase: number): Promise<number> {
  await stage.fillCluster(members);
  await stage.nextCommits(25);
  await sleep(500 * phase);
  const { driver } = stage.commits.at(-1)!;
  const victim = [...stage.members].find((member) => (member === driver) === ofDriver)!;
  const killedAt = performance.now();
  await stage.kill(victim);
  // A batch that the victim had done its part of may still commit, and is no recovery.
  const first = (): number | undefined =>
    stage.commits.find(({ at, driver }) => at > killedAt + 1000 && driver.workers === members - 1)?.at;
  await stage.until(() => first() !== undefined);
  return (first()! - killedAt) / 1000;
}
