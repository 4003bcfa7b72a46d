import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { expect, inject, onTestFinished, test } from 'vitest';
import { javaExecutable } from '../../services/kafka-jars.js';
import { javaArguments } from '../support/java.js';
import { numbers, writableTopic } from '../support/topics.js';
import { eventually, scratchGroup, sorted } from './support/members.js';

async function javaMember() {
  const command = await javaArguments(new URL('support/Member.java', import.meta.url), inject('kafkaBrokers'), []);
  const child = spawn(await javaExecutable(), command, { stdio: ['pipe', 'pipe', 'ignore'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const lines: string[] = [];
  createInterface(child.stdout).on('line', (line) => lines.push(line));
  const said = (word: string) => lines.filter((line) => line.startsWith(word)).map((line) => line.split(' ')[1]);
  return {
    values: () => said('value'),
    holds: () => Number(said('holds').at(-1)),
    join: (...words: string[]) => void child.stdin.write(`join ${words.join(' ')}\n`),
    async leave() {
      child.stdin.write('leave\n');
      await eventually(() => lines.at(-1)).toBe('left');
    },
    forget: () => void lines.splice(0),
  };
}

// The first member of a group leads it. One JVM plays both parts.
test("shares a group with Java's consumer, as its leader and as its follower", async () => {
  const java = await javaMember();
  const fill = async (send: (values: string[], partition: number) => Promise<void>, from: number) => {
    for (let partition = 0; partition < 4; partition++) await send([`${from + partition}`], partition);
  };

  const [led, onlyJavas] = [await scratchGroup(4), await writableTopic()];
  const leader = led.member();
  await fill(led.send, 0);
  await onlyJavas.send(['8']);
  await leader.ssc.start();
  await eventually(leader.values).toHaveLength(4);
  java.join(led.groupId, 'roundrobin', led.topic, onlyJavas.topic);
  await eventually(() => [leader.shares().at(-1), java.holds()]).toEqual([2, 3]);
  await fill(led.send, 4);
  await eventually(() => sorted([...leader.values(), ...java.values()])).toEqual(numbers(0, 9));
  expect(java.values()).toHaveLength(3);
  await java.leave();
  await fill(led.send, 9);
  await eventually(() => sorted([...leader.values(), ...java.values()])).toEqual(numbers(0, 13));
  expect(leader.warnings()).toEqual([]);

  java.forget();
  const followed = await scratchGroup(4);
  const follower = followed.member();
  await fill(followed.send, 0);
  java.join(followed.groupId, 'default', followed.topic);
  await eventually(java.values).toHaveLength(4);
  await follower.ssc.start();
  await eventually(() => [follower.shares().at(-1), java.holds()]).toEqual([2, 2]);
  await fill(followed.send, 4);
  await eventually(follower.values).toHaveLength(2);
  await follower.ssc.stop();
  await fill(followed.send, 8);
  await eventually(() => sorted([...follower.values(), ...java.values()])).toEqual(numbers(0, 12));
});
