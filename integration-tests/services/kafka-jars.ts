import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, rename } from 'node:fs/promises';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { findExecutables } from './executables.js';
import { KAFKA_VERSION } from './images.js';
import { javaExecutable } from './java.js';
import { requirePackage } from './system-packages.js';
import { Workspace } from './workspace.js';

export { javaExecutable };

const ARTIFACTS = [
  ['org.apache.kafka', 'kafka_2.13', KAFKA_VERSION],
  ['org.apache.kafka', 'kafka-tools', KAFKA_VERSION],
  ['org.apache.logging.log4j', 'log4j-slf4j-impl', '2.25.5'],
] as const;

const DEPENDENCIES = ARTIFACTS.map(
  ([group, artifact, version]) =>
    `<dependency><groupId>${group}</groupId><artifactId>${artifact}</artifactId><version>${version}</version></dependency>`,
);

const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>millrace</groupId><artifactId>kafka-jars</artifactId><version>0</version>
  <dependencies>${DEPENDENCIES.join('')}</dependencies>
</project>`;

let classpath: Promise<string> | undefined;

/** The value for `java -cp` that holds Kafka's broker, tools and Java client. Downloads them on first use. */
export function kafkaClasspath(): Promise<string> {
  return (classpath ??= cachedJars().then((directory) => join(directory, '*')));
}

async function cachedJars(): Promise<string> {
  const usual = join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache');
  const cache = resolve(process.env.XDG_CACHE_HOME || usual, 'millrace');
  const digest = createHash('sha256').update(POM).digest('hex').slice(0, 8);
  const jars = join(cache, `kafka-${KAFKA_VERSION}-${digest}`);
  if (!existsSync(jars)) await download(cache, jars);
  return jars;
}

async function download(cache: string, jars: string): Promise<void> {
  await javaExecutable();
  const maven = await requirePackage({
    name: 'Maven',
    apt: 'maven',
    homebrew: 'maven',
    find: () => findExecutables('mvn')[0],
  });
  console.error(`Downloading Kafka ${KAFKA_VERSION} to ${jars}`);
  await mkdir(cache, { recursive: true });
  // Staged beside the target, so that one rename makes the whole set appear.
  const staging = await Workspace.open('Maven', { parent: cache }, async (workspace) => {
    const staged = join(workspace.directory, 'jars');
    workspace.write('pom.xml', POM);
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
