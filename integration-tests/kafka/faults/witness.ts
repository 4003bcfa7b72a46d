import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';
import { onTestFinished } from 'vitest';
import { javaExecutable } from '../../services/kafka-jars.js';
import { javaArguments } from '../support/java.js';

/** The number n is sent with the key `k${n % KEYS}`. */
export const KEYS = 40;

export type Witness = Awaited<ReturnType<typeof startWitness>>;

/** Apache Kafka's own clients, which feed a pipeline and judge what the relay writes. See Witness.java. */
export async function startWitness(brokers: readonly string[], input: string, output?: string) {
  const args = [input, `${KEYS}`, ...(output === undefined ? [] : [output])];
  const command = await javaArguments(new URL('Witness.java', import.meta.url), brokers, args);
  const child = spawn(await javaExecutable(), command);
  onTestFinished(() => void child.kill('SIGKILL'));
  let stderr = '';
  child.stderr.on('data', (text) => (stderr += text));

  const counts = {
    /** Handed to the producer so far. */
    sent: 0,
    /** All that were sent, once sending has stopped and the brokers have them. */
    stored: undefined as number | undefined,
    /** Committed records of the output so far. */
    seen: 0,
    /** All records of the output, aborted ones too, once it has been read to its end. */
    written: undefined as number | undefined,
  };
  const turns = new Map<string, number>();
  const wrong: string[] = [];
  createInterface(child.stdout).on('line', (line) => {
    const [word, subject = '', ...value] = line.split(' ');
    if (word === 'sent' || word === 'stored' || word === 'written') counts[word] = Number(subject);
    if (word !== 'seen') return;
    const turn = turns.get(subject) ?? 0;
    turns.set(subject, turn + 1);
    counts.seen++;
    const due = dueValue(Number(subject.slice(1)), turn);
    if (value.join(' ') !== due) wrong.push(`record ${turn} of ${subject} is '${value.join(' ')}', not '${due}'`);
  });

  return {
    counts,
    stopSending: () => void child.stdin.write('1'),
    readToEnd: () => void child.stdin.write('2'),
    /** Throws if a record came twice, out of order, with a wrong value, or after a gap. */
    check() {
      if (wrong.length > 0) throw new Error(`The output is not exact: ${wrong[0]}.`);
      if (child.exitCode !== null) throw new Error(`The Java clients failed:\n${stderr}`);
    },
  };
}

/** A key's number on that turn, and the sum of all its numbers until then. */
function dueValue(key: number, turn: number) {
  const number = key + turn * KEYS;
  return `${number} ${((key + number) * (turn + 1)) / 2}`;
}
