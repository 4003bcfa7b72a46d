import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { inject } from 'vitest';
import { javaExecutable, kafkaClasspath } from '../../services/kafka-jars.js';

/** The arguments of `java` that run a one-file program on the newest of Apache Kafka's own clients. */
export async function javaArguments(program: URL, brokers: readonly string[], args: readonly string[]) {
  const jvm = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-cp', await kafkaClasspath()];
  return [...jvm, fileURLToPath(program), brokers.join(','), ...args];
}

/** Runs a program in this directory on Apache Kafka's own client, with the brokers first. Gives the lines it prints. */
export async function runJava(program: string, ...args: string[]) {
  const command = await javaArguments(new URL(program, import.meta.url), inject('kafkaBrokers'), args);
  const { stdout } = await promisify(execFile)(await javaExecutable(), command, { timeout: 100_000 });
  return stdout.trimEnd().split('\n');
}
