import { join } from 'node:path';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { millrace } from '../../support/processes.js';
import type { Cluster } from '../support/cluster.js';
import type { Moment } from '../support/proxy-traps.js';
import { chanceOf } from './chance.js';
import { waitFor } from './patience.js';
import { startWitness } from './witness.js';

export type Stage = Awaited<ReturnType<typeof setStage>>;

/** The relay running between two new topics, with input coming and its output being judged. */
export async function setStage(cluster: Cluster, seed: number) {
  const [input, output] = [await cluster.createTopic('input'), await cluster.createTopic('output')];
  const witness = await startWitness(cluster.direct, input, output);
  const directory = scratchDirectory();
  const runs: ReturnType<typeof start>[] = [];

  function start() {
    const clientId = `relay-${runs.length}`;
    const RELAY = JSON.stringify({ brokers: cluster.proxied, clientId, input, output });
    const run = {
      ...millrace(directory, ['run', join(import.meta.dirname, 'relay.js')], { RELAY }),
      clientId,
      doomed: false,
      ended: false,
    };
    void run.exited.then(() => (run.ended = true));
    return run;
  }

  /** Every wait also watches for a wrong record, and for a process that ends unasked. */
  function until(what: string, condition: () => unknown) {
    return waitFor(what, () => {
      witness.check();
      const fallen = runs.find((run) => run.ended && !run.doomed);
      if (fallen) throw new Error(`${fallen.clientId} ended by itself:\n${fallen.output.stderr.slice(-2000)}`);
      return condition();
    });
  }

  /** Holds the newest process's next frame of that kind. */
  async function hold(moment: Moment) {
    const { clientId } = runs.at(-1)!;
    const trap = cluster.traps.set({ clientId, ...moment });
    // The sink takes its ids, and claims them in the ledger, only at start and after a failure.
    while (['InitProducerId', 'PlainProduce'].includes(moment.api) && trap.held === undefined) {
      const provocation = cluster.traps.set({ clientId, api: 'Produce', leg: 'request' });
      await until('a Produce to drop', () => provocation.held ?? trap.held);
      cluster.traps.remove(provocation);
      provocation.held?.drop();
    }
    await until(`the ${moment.leg} of ${moment.api}`, () => trap.held);
    return trap.held!;
  }

  runs.push(start());
  return {
    cluster,
    witness,
    runs,
    until,
    hold,
    ...chanceOf(seed),
    /** The newest process, which from now on may end. */
    doom: () => Object.assign(runs.at(-1)!, { doomed: true }),
    startAnother: () => void runs.push(start()),
    /** Waits until the Java consumer has seen more records than have been sent until now. */
    caughtUp() {
      const { sent } = witness.counts;
      return until('the output to catch up', () => witness.counts.seen > sent);
    },
  };
}
