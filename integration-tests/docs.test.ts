import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { shell } from './support/fresh-clone.js';
import { REPOSITORY, scratchProject } from './support/processes.js';

const inside = (directory: string) => readdirSync(join(REPOSITORY, directory)).map((name) => join(directory, name));
const read = (path: string) => readFileSync(join(REPOSITORY, path), 'utf8');
const PACKAGES = [...inside('packages'), ...inside('connectors')];
const PAGES = ['README.md', ...inside('docs'), ...PACKAGES.map((directory) => join(directory, 'README.md'))];
const snippets = (page: string) => [...read(page).matchAll(/^```ts\n(.*?)^```$/gms)].map(([, code]) => code);

test('every snippet type-checks', async () => {
  const files = PAGES.flatMap((page) =>
    snippets(page).map((code, n) => [`${page.replaceAll('/', '-')}-${n}.ts`, code]),
  );
  // The snippet for test authors needs the types of what the services provide.
  files.push(['provided.ts', `import type {} from '${REPOSITORY}/integration-tests/services/global-setup.js';`]);
  expect(files.length).toBeGreaterThan(PACKAGES.length);
  expect(
    await shell(
      scratchProject(Object.fromEntries(files)),
      'npx --no -- tsc --noEmit --strict --skipLibCheck --module nodenext *.ts',
    ),
  ).toBe('');
});

test('the example source and sink work together', async () => {
  const [source, sink] = snippets('docs/connectors.md');
  const main = `import { memoryCheckpoint, StreamingContext } from '@millrace/core';
    import { rangeSource } from './source.js'; import { arraySink } from './sink.js';
    const [rows, ledger, checkpoint] = [[], new Map(), memoryCheckpoint()];
    for (const end of [15000, 20000]) {
      const ssc = new StreamingContext({ name: 'docs', batchInterval: 10, checkpoint });
      ssc.stream(rangeSource(end)).writeTo(arraySink(rows, ledger));
      await ssc.runUntilCaughtUp();
    }
    console.log(JSON.stringify([rows.length, new Set(rows).size]));`;
  const project = scratchProject({ 'source.ts': source, 'sink.ts': sink, 'main.ts': main });
  expect(JSON.parse(await shell(project, 'node --import tsx main.ts'))).toEqual([20_000, 20_000]);
});

test('every link leads somewhere', () => {
  const anchors = (page: string) =>
    [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const links = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)].map(([, path, anchor]) => ({
      page,
      target: path === '' ? page : join(dirname(page), path),
      anchor,
    })),
  );
  expect(links.length).toBeGreaterThan(20);
  expect(
    links.filter(
      ({ target, anchor }) =>
        !existsSync(join(REPOSITORY, target)) || (anchor !== '' && !anchors(target).includes(anchor)),
    ),
  ).toEqual([]);
});

test.each(PACKAGES)('every error code of %s is documented', (directory) => {
  const files = readdirSync(join(REPOSITORY, directory, 'src'), { recursive: true }).filter((name) =>
    name.endsWith('.ts'),
  );
  const source = files.map((name) => read(join(directory, 'src', name))).join('\n');
  const codes = [...source.matchAll(/(?:Error\(|fail\(|[rR]eport\w*\(|code: )\s*'([A-Z][A-Z\d_]+)'/g)].map(
    ([, code]) => code,
  );
  const manual = read('docs/errors.md') + read(join(directory, 'README.md'));
  expect(codes).not.toEqual([]);
  expect(codes.filter((code) => !manual.includes(`\`${code}\``))).toEqual([]);
});
