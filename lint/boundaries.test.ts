import { resolve } from 'node:path';
import { Linter } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, test } from 'vitest';
import { boundaries } from './boundaries.js';

function faults(file: string, code: string) {
  const config = {
    files: ['**/*.ts'],
    languageOptions: { parser: tseslint.parser },
    plugins: { millrace: { rules: { boundaries } } },
    rules: { 'millrace/boundaries': 'error' },
  };
  return new Linter().verify(code, config, resolve(file)).map(({ message }) => message);
}

test.each([
  ['packages/core/src/rdd/a.ts', "import '../data/keys.js'"],
  ['packages/core/src/context.ts', "import './scheduler/driver.js'"],
  ['connectors/kafka/src/log/a.ts', "import '@millrace/core'; import '../record.js'; import 'kafkajs'"],
  ['examples/a.ts', "import '@millrace/kafka'"],
])('%s may %s', (file, code) => {
  expect(faults(file, code)).toEqual([]);
});

test.each([
  ['packages/core/src/rdd/a.ts', "import type { A } from '../dstream/graph.js'", 'point one way'],
  ['packages/core/src/data/a.ts', "export * from '../context.js'", 'point one way'],
  ['packages/core/src/data/a.ts', "type A = import('../rdd/job.js').Job", 'point one way'],
  ['packages/core/src/new/a.ts', "import '../data/keys.js'", 'Add this directory'],
  ['packages/core/src/data/a.ts', "import '@millrace/core'", '@millrace/core alone'],
  ['connectors/kafka/src/a.ts', "import '@millrace/core/dist/rdd/job.js'", 'public exports'],
  ['connectors/kafka/src/a.ts', "await import('../../../packages/core/src/index.js')", 'by its name'],
  ['connectors/kafka/src/a.ts', "import '@millrace/file'", '@millrace/core alone'],
  ['examples/a.ts', "import '../packages/core/dist/index.js'", 'by its name'],
])('%s may not %s', (file, code, message) => {
  expect(faults(file, code)).toEqual([expect.stringContaining(message)]);
});
