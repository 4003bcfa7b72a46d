import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { scratchDirectory } from '../../../../test-support/scratch.js';
import { codeDigest } from '../../src/threads/code-digest.js';

const FILES = {
  'app.ts': [
    "import { a } from './compiled-name.js';",
    'import {\n  b,\n} from "./lib";',
    "import './effect.mjs';",
    "export * from './no-extension';",
    "const data = require('./data.json');",
    'await import(`./lazy.cjs`);',
    "import '#alias';",
    "import 'installed';",
    "// import './absent.js';",
  ].join('\n'),
  'package.json': '{ "imports": { "#alias": "./aliased.js" } }',
  'compiled-name.ts': 'one\ntwo',
  'lib/index.js': "import '../app.js'; import './deep.js';",
  'lib/deep.js': '',
  'effect.mjs': '',
  'no-extension.ts': '',
  'data.json': '',
  'lazy.cts': '',
  'aliased.js': '',
  'unused.ts': '',
  'node_modules/installed/index.js': '',
};

function digestOf(edit = (_name: string, text: string) => text) {
  const directory = scratchDirectory();
  for (const [name, text] of Object.entries(FILES)) {
    mkdirSync(dirname(join(directory, name)), { recursive: true });
    writeFileSync(join(directory, name), edit(name, text));
  }
  return codeDigest(join(directory, 'app.ts'));
}

test('does not depend on the directory, on line endings or on a byte-order mark', () => {
  const onWindows = (name: string, text: string) =>
    name.endsWith('.ts') ? `\uFEFF${text.replaceAll('\n', '\r\n')}` : text;
  expect(digestOf(onWindows)).toBe(digestOf());
});

test('changes with each local file that is imported, and with no other', () => {
  const original = digestOf();
  const ignored = Object.keys(FILES).filter(
    (edited) => digestOf((name, text) => (name === edited ? `${text} ` : text)) === original,
  );
  expect(ignored).toEqual(['package.json', 'unused.ts', 'node_modules/installed/index.js']);
});
