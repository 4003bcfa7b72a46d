import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, inject, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { REPOSITORY } from '../../support/processes.js';

const KAFKA = join(REPOSITORY, 'connectors/kafka');

test('without @millrace/receiver the package loads, and only starting a receiver fails', async () => {
  const project = scratchDirectory();
  for (const part of ['package.json', 'dist'])
    cpSync(join(KAFKA, part), join(project, 'node_modules/@millrace/kafka', part), { recursive: true });
  const { dependencies } = JSON.parse(readFileSync(join(KAFKA, 'package.json'), 'utf8'));
  for (const name of ['@millrace/core', ...Object.keys(dependencies)]) {
    mkdirSync(dirname(join(project, 'node_modules', name)), { recursive: true });
    symlinkSync(join(REPOSITORY, 'node_modules', name), join(project, 'node_modules', name));
  }
  const program = `import { StreamingContext } from '@millrace/core';
    import { kafkaReceiverSource } from '@millrace/kafka';
    const ssc = new StreamingContext({ batchInterval: 20 });
    ssc.stream(kafkaReceiverSource({ brokers: ['${inject('kafkaBrokers')[0]}'], topics: ['t'], groupId: 'g', startAt: 'latest' })).print();
    await ssc.start().catch((error) => console.log(error.code));`;
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], {
    cwd: project,
  });
  expect(stdout).toBe('KAFKA_RECEIVER_NOT_INSTALLED\n');
});

test("the package's public types do not reach @millrace/receiver", () => {
  const reached = new Set([join(KAFKA, 'dist/index.d.ts')]);
  for (const file of reached) {
    const imports = [...readFileSync(file, 'utf8').matchAll(/(?:from |import\()['"]([^'"]+)/g)].map(([, name]) => name);
    expect(imports, file).not.toContain('@millrace/receiver');
    for (const name of imports) if (name.startsWith('.')) reached.add(join(dirname(file), name.replace(/js$/, 'd.ts')));
  }
  expect(reached).toContain(join(KAFKA, 'dist/receiver/options.d.ts'));
});
