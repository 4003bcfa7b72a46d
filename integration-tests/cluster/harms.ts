import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import type { Member } from './member.js';
import { hold, isGate, type Moment } from './moments.js';
import { SESSION_MS, type Stage } from './stage.js';

/** Resolves once it has seen that it took effect, and that all members then committed together. */
type Harm = (stage: Stage, moment: Moment) => Promise<void>;
type Choice = (stage: Stage) => Member;

const driver: Choice = ({ live, drives }) => live().find(drives)!;
const worker: Choice = ({ live, drives, below }) => {
  const workers = live().filter((member) => !drives(member));
  return workers[below(workers.length)]!;
};

async function kill(member: Member) {
  member.state = 'gone';
  member.kill('SIGKILL');
  expect(await member.exited).toMatchObject({ signal: 'SIGKILL' });
}

function pause(member: Member) {
  member.state = 'paused';
  member.kill('SIGSTOP');
}

/** The others have gone on without it, so its session has expired. It wakes up inside one of their batches. */
async function resume(stage: Stage, member: Member, moment: Moment) {
  const release = await hold(stage, moment, driver(stage));
  member.state = 'live';
  member.kill('SIGCONT');
  await sleep(stage.below(500)).then(release);
  await stage.progress();
}

/** What was held goes on at any time until the others have taken over, so a COMMIT may land after its sender's death. */
async function strike(stage: Stage, moment: Moment, victim: Member, blow: () => unknown) {
  const release = await hold(stage, moment, victim);
  const replays = stage.replays();
  await blow();
  await Promise.all([sleep(stage.below(SESSION_MS + 1000)).then(release), stage.progress()]);
  if (isGate(moment)) expect(stage.replays(), 'replays').toBeGreaterThan(replays);
}

/** A change that is announced lets the running batch finish. */
async function gently(stage: Stage, moment: Moment, member: Member, change: () => unknown) {
  const release = await hold(stage, moment, member);
  const replays = stage.replays();
  await change();
  await release();
  await stage.progress();
  expect(stage.replays(), 'replays').toBe(replays);
}

const killing =
  (choose: Choice): Harm =>
  async (stage, moment) => {
    const victim = choose(stage);
    await strike(stage, moment, victim, () => kill(victim));
  };

const pausing =
  (choose: Choice): Harm =>
  async (stage, moment) => {
    const victim = choose(stage);
    await strike(stage, moment, victim, () => pause(victim));
    await resume(stage, victim, moment);
  };

const removing =
  (choose: Choice): Harm =>
  async (stage, moment) => {
    const leaver = choose(stage);
    await gently(stage, moment, leaver, () => {
      leaver.state = 'gone';
      leaver.kill('SIGTERM');
      return leaver.says('SIGTERM: stopping');
    });
    await stage.until('the member to leave', () => leaver.ended);
    expect(await leaver.exited).toMatchObject({ status: 0 });
  };

/** A member takes about as long to start as this waits, so its joining may find the batch still held. */
const add: Harm = (stage, moment) => gently(stage, moment, worker(stage), () => (stage.add(), sleep(1500)));

/** The members have to go on without that broker. It comes back during the faults that follow. */
const killingBroker =
  (topicOf: (name: string) => string, alongside?: Choice): Harm =>
  async (stage, moment) => {
    const { brokers } = stage;
    const topic = topicOf(stage.name);
    const [leader] = (await brokers.leadersOf(topic)) as [number];
    const victim = (alongside ?? worker)(stage);
    const release = await hold(stage, moment, victim);
    await Promise.all([brokers.kill(leader), alongside && kill(victim)]);
    await release();
    await stage.progress();
    await expect.poll(() => brokers.leadersOf(topic), { timeout: 60_000 }).not.toContain(leader);
    brokers.restart(leader);
  };

// The brokers keep all groups in one partition, whose leader is their coordinator.
const groups = () => '__consumer_offsets';
const exchange = (name: string) => `__millrace_exchange_${name}`;
const checkpoint = (name: string) => `__millrace_checkpoint_${name}`;

const killAndPause: Harm = async (stage, moment) => {
  const [sleeper, victim] = [driver(stage), worker(stage)];
  await strike(stage, moment, sleeper, () => (pause(sleeper), kill(victim)));
  await resume(stage, sleeper, moment);
};

const killAll: Harm = (stage, moment) =>
  strike(stage, moment, driver(stage), async () => {
    (await Promise.all(stage.live().map(kill))).forEach(stage.add);
  });

export const HARMS = {
  'kill a worker': killing(worker),
  'kill the driver': killing(driver),
  'pause a worker': pausing(worker),
  'pause the driver': pausing(driver),
  'remove a worker': removing(worker),
  'remove the driver': removing(driver),
  'add a member': add,
  "kill the group's coordinator": killingBroker(groups),
  "kill the exchange's leader": killingBroker(exchange),
  "kill the checkpoint's leader": killingBroker(checkpoint),
  "kill the group's coordinator and the driver": killingBroker(groups, driver),
  "kill the exchange's leader and a worker": killingBroker(exchange, worker),
  'pause the driver and kill a worker': killAndPause,
  'kill every member': killAll,
};
