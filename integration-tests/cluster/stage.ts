import { randomUUID } from 'node:crypto';
import { chanceOf } from '../kafka/faults/chance.js';
import { waitFor } from '../kafka/faults/patience.js';
import { startWitness } from '../kafka/faults/witness.js';
import type { Cluster } from '../kafka/support/cluster.js';
import { type Member, startMember } from './member.js';
import { createTables, INTERVAL_MS, WINDOW_MS } from './tables.js';

export const SESSION_MS = 3000;

/** How the members are run. */
export interface Setup {
  readonly checkpoint: 'Kafka' | 'PostgreSQL';
  readonly threads: number;
  readonly kafkaSink: boolean;
}

export type Stage = Awaited<ReturnType<typeof setStage>>;

/** Three members on three brokers, with input coming. */
export async function setStage(brokers: Cluster, setup: Setup, seed: number) {
  const name = `members-${randomUUID()}`;
  const input = await brokers.createTopic('input');
  const output = setup.kafkaSink ? await brokers.createTopic('output') : undefined;
  const [witness, tables] = [await startWitness(brokers.direct, input, output), await createTables()];
  const members: Member[] = [];
  const live = () => members.filter(({ state }) => state === 'live');
  const placeOf = (member: Member) => member.reports('clusterChanged').at(-1);
  const lastCommit = () => Math.max(...members.map((member) => member.reports('batchCompleted').at(-1)?.time ?? 0));

  function add() {
    const flags = ['--cluster', brokers.proxied.join(), '--session-timeout', `${SESSION_MS}ms`];
    if (setup.threads > 1) flags.push('--workers', `${setup.threads}`);
    if (setup.checkpoint === 'PostgreSQL') flags.push('--checkpoint', tables.url);
    const times = { interval: INTERVAL_MS, window: WINDOW_MS };
    const settings = { name, ...times, brokers: brokers.proxied, input, output, url: tables.url };
    members.push(startMember(members.length, flags, settings));
  }

  /** Every wait also watches for a wrong record in Kafka, and for a member that ends unasked. */
  function until(what: string, condition: () => unknown) {
    const check = () => {
      witness.check();
      const fallen = members.find(({ ended, state }) => ended && state !== 'gone');
      if (fallen) throw new Error(`Member ${fallen.number} ended by itself:\n${fallen.output.stderr.slice(-2000)}`);
      return condition();
    };
    return waitFor(what, check, 50);
  }

  /** Waits until the live members are one team, and each has had a part in a commit of numbers that are not yet sent. */
  async function progress() {
    const { sent } = witness.counts;
    await until(`members ${live().map(({ number }) => number)} to commit together`, async () => {
      const places = live().map(placeOf);
      if (places.some((place) => place?.workers !== places.length * setup.threads)) return false;
      if (places.filter((place) => place!.drives).length !== 1) return false;
      const writers = await tables.writersSince(sent);
      return live().every(({ number }) => (writers.get(number) ?? Infinity) <= lastCommit());
    });
  }

  for (let count = 0; count < 3; count++) add();
  return {
    name,
    setup,
    brokers,
    witness,
    tables,
    members,
    live,
    add,
    until,
    progress,
    lastCommit,
    drives: (member: Member) => placeOf(member)?.drives === true,
    /** How many attempts so far were not a batch's first. */
    replays: () => members.flatMap((member) => member.reports('batchStarted')).filter(({ replay }) => replay).length,
    ...chanceOf(seed),
  };
}
