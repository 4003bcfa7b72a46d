import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { inject } from 'vitest';
import { javaExecutable, kafkaClasspath } from '../../services/kafka-jars.js';

/** Runs a program in this directory on Apache Kafka's own client, with the brokers first. Gives the lines it prints. */
export async function runJava(program: string, ...args: string[]) {
  const file = fileURLToPath(new URL(program, import.meta.url));
  const jvm = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', await kafkaClasspath()];
  const command = [...jvm, file, inject('kafkaBrokers').join(','), ...args];
  const { stdout } = await promisify(execFile)(await javaExecutable(), command, { timeout: 100_000 });
  return stdout.trimEnd().split('\n');
}
