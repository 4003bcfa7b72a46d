import { createHash } from 'node:crypto';
import { readFileSync, realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

/** It also matches in comments and strings, which at worst adds a file to the digest. */
const IMPORT = /\b(?:from|import|require)\s*(?:\(\s*)?(['"`])(\.\.?|(?:\.\.?\/|#)[^'"`\n]*)\1/g;
const EXTENSIONS = ['.ts', '.tsx', '.js', '.jsx', '.json'];

/**
 * A digest of the file and, transitively, of those that it imports by a relative path or a `#` name. It does not depend on
 * where they are, or on their line endings.
 */
export function codeDigest(entry: string): string {
  const hash = createHash('sha256');
  const files = new Set([realpathSync(entry)]);
  for (const file of files) {
    const text = textOf(file);
    hash.update(`${text.length}:`).update(text);
    for (const [, , specifier] of text.matchAll(IMPORT)) {
      const imported = candidatesFor(specifier!, file).find(isFile);
      if (imported !== undefined) files.add(realpathSync(imported));
    }
  }
  return hash.digest('hex').slice(0, 12);
}

function textOf(file: string): string {
  try {
    return readFileSync(file, 'utf8').replace(/^\uFEFF|\r(?=\n)/g, '');
  } catch {
    // If it is really imported, that fails and says why.
    return '';
  }
}

function candidatesFor(specifier: string, importer: string): string[] {
  if (specifier.startsWith('#')) {
    try {
      return [createRequire(importer).resolve(specifier)];
    } catch {
      return [];
    }
  }
  const path = resolve(dirname(importer), specifier);
  // TypeScript names a file by what it would be compiled to.
  const sources = [path.replace(/\.([cm]?)js$/, '.$1ts'), path.replace(/\.jsx?$/, '.tsx')];
  return [
    ...(/\.[cm]?tsx?$/.test(importer) ? [...sources, path] : [path, ...sources]),
    ...[path, join(path, 'index')].flatMap((stem) => EXTENSIONS.map((extension) => stem + extension)),
  ];
}

export function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
