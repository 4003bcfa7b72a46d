import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { findExecutables } from './executables.js';
import { KAFKA_VERSION } from './images.js';
import { javaExecutable } from './java.js';
import { kafkaIsAtLeast, usesZooKeeper } from './kafka-version.js';
import { requirePackage } from './system-packages.js';
import { Workspace } from './workspace.js';

export { javaExecutable };

type Artifact = readonly [group: string, artifact: string, version: string];

function artifactsOf(version: string): Artifact[] {
  if (!usesZooKeeper(version)) {
    return [
      ['org.apache.kafka', 'kafka_2.13', version],
      ['org.apache.kafka', 'kafka-tools', version],
      ['org.apache.logging.log4j', 'log4j-slf4j-impl', '2.25.5'],
    ];
  }
  // The client of ZooKeeper 3.4, which came with Kafka until 2.4, cannot resolve an address on Java 14 or later.
  const newerZooKeeper: Artifact[] = kafkaIsAtLeast('2.4', version)
    ? []
    : [['org.apache.zookeeper', 'zookeeper', '3.5.10']];
  return [['org.apache.kafka', 'kafka_2.12', version], ['org.slf4j', 'slf4j-reload4j', '1.7.36'], ...newerZooKeeper];
}

function pomOf(version: string): string {
  const dependencies = artifactsOf(version).map(
    ([group, artifact, own]) =>
      `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${own}</version></dependency>`,
  );
  return `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>millrace</groupId><artifactId>kafka-jars</artifactId><version>0</version>
  <dependencies>${dependencies.join('')}</dependencies>
</project>`;
}

const directories = new Map<string, Promise<string>>();

/** The value for `java -cp` that holds Kafka's broker and Java client, the newest by default. Downloads them on first use. */
export async function kafkaClasspath(version: string = KAFKA_VERSION): Promise<string> {
  const directory = directories.get(version) ?? cachedJars(version);
  directories.set(version, directory);
  return join(await directory, '*');
}

async function cachedJars(version: string): Promise<string> {
  const usual = join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
  const cache = resolve(process.env.XDG_CACHE_HOME || usual, 'millrace');
  const digest = createHash('sha256').update(pomOf(version)).digest('hex').slice(0, 8);
  const jars = join(cache, `kafka-${version}-${digest}`);
  if (!existsSync(jars)) await download(version, cache, jars);
  return jars;
}

async function download(version: string, cache: string, jars: string): Promise<void> {
  await javaExecutable();
  const maven = await requirePackage({
    name: 'Maven',
    apt: 'maven',
    homebrew: 'maven',
    find: () => findExecutables('mvn')[0],
  });
  console.error(`Downloading Kafka ${version} to ${jars}`);
  await mkdir(cache, { recursive: true });
  // Staged beside the target, so that one rename makes the whole set appear.
  const staging = await Workspace.open('Maven', { parent: cache }, async (workspace) => {
    const staged = join(workspace.directory, 'jars');
    workspace.write('pom.xml', pomOf(version));
    await workspace.run(maven, [
      '--batch-mode',
      '--quiet',
      '--strict-checksums',
      'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies',
      `-DoutputDirectory=${staged}`,
    ]);
    await rename(staged, jars).catch((error: unknown) => {
      // Another process may have got there first.
      if (!existsSync(jars)) throw error;
    });
  });
  await staging.stop();
}
