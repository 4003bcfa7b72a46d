import { KAFKA_VERSION } from './images.js';

/** Reads `MILLRACE_TEST_KAFKA_VERSION`. The default is the newest. */
export function chosenKafkaVersion(env: NodeJS.ProcessEnv = process.env): string {
  const version = env.MILLRACE_TEST_KAFKA_VERSION || KAFKA_VERSION;
  if (/^\d+\.\d+\.\d+$/.test(version)) return version;
  throw new Error(`MILLRACE_TEST_KAFKA_VERSION must be a full version such as 2.3.1, but is "${version}".`);
}

/** Whether the brokers under test are of this `major.minor` release or a later one. */
export function kafkaIsAtLeast(release: string, version: string = chosenKafkaVersion()): boolean {
  return version.localeCompare(release, 'en', { numeric: true }) >= 0;
}

/** Releases before 4.0 are run with ZooKeeper, as most of their clusters are. */
export function usesZooKeeper(version: string = chosenKafkaVersion()): boolean {
  return !kafkaIsAtLeast('4.0', version);
}
