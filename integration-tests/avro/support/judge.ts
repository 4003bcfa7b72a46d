import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { findExecutables } from '../../services/executables.js';
import { javaExecutable, kafkaClasspath } from '../../services/kafka-jars.js';
import { requirePackage } from '../../services/system-packages.js';
import { Workspace } from '../../services/workspace.js';

const AVRO_VERSION = '1.12.2';
const POM = `<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>millrace</groupId><artifactId>avro-jars</artifactId><version>0</version>
  <dependencies>
    <dependency><groupId>org.apache.avro</groupId><artifactId>avro</artifactId><version>${AVRO_VERSION}</version></dependency>
  </dependencies>
</project>`;

/** Downloads Apache Avro on first use, to lie beside Kafka's jars. */
async function avroClasspath() {
  const cache = dirname(dirname(await kafkaClasspath()));
  const jars = join(cache, `avro-${AVRO_VERSION}`);
  if (!existsSync(jars)) {
    const maven = await requirePackage({
      name: 'Maven',
      apt: 'maven',
      homebrew: 'maven',
      find: () => findExecutables('mvn')[0],
    });
    const staging = await Workspace.open('Maven', { parent: cache }, async (workspace) => {
      workspace.write('pom.xml', POM);
      const goal = 'org.apache.maven.plugins:maven-dependency-plugin:3.8.1:copy-dependencies';
      await workspace.run(maven, ['--batch-mode', '--quiet', '--strict-checksums', goal, '-DoutputDirectory=jars']);
      await rename(join(workspace.directory, 'jars'), jars);
    });
    await staging.stop();
  }
  return join(jars, '*');
}

/** One JVM that answers questions, one at a time: see Judge.java. */
export async function startJudge() {
  const program = fileURLToPath(new URL('Judge.java', import.meta.url));
  const jvm = ['-XX:+UseSerialGC', '-XX:TieredStopAtLevel=1', '-Dfile.encoding=UTF-8', '-Dstdout.encoding=UTF-8'];
  const java = spawn(await javaExecutable(), [...jvm, '-cp', await avroClasspath(), program]);
  let errors = '';
  java.stderr.on('data', (text) => (errors += text));
  const lines = createInterface(java.stdout)[Symbol.asyncIterator]();
  const textOf = (part: unknown) =>
    Buffer.isBuffer(part) ? part.toString('hex') : typeof part === 'object' ? JSON.stringify(part) : part;
  return {
    async ask(...parts: unknown[]): Promise<string> {
      java.stdin.write(`${parts.map(textOf).join('\t')}\n`);
      const { value = `failed: ${errors}` } = await lines.next();
      if (value.startsWith('failed: ')) throw new Error(`Java ${value}`);
      return value;
    },
    stop: () => void java.kill(),
  };
}
