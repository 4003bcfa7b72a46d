import { createRequire } from 'node:module';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';

/** `tsx`, `tsx/esm`, or the URL by which the tsx command passes its loader. */
const TSX = /(?:^|\s)--import[= ]"?(tsx(?:\/esm)?|file:\S*\/tsx\/dist\/loader\.mjs)(?=["\s]|$)/;

/** Before Node 22, tsx loads TypeScript on the main thread alone. If the process runs under it, this extends it to a thread. */
export async function inheritTsx(): Promise<void> {
  const given = TSX.exec([...process.execArgv, process.env.NODE_OPTIONS ?? ''].join(' '))?.[1];
  if (given === undefined || 'isInternalThread' in (await import('node:worker_threads'))) return;
  const require = createRequire(given.startsWith('file:') ? given : pathToFileURL(join(process.cwd(), '/')));
  // Its CommonJS build cannot find its own hooks.
  const api = pathToFileURL(require.resolve('tsx/esm/api').replace(/\.cjs$/, '.mjs'));
  ((await import(api.href)) as { register(): unknown }).register();
}
