import { createRequire } from 'node:module';
import { dirname, sep } from 'node:path';

type Zstd = typeof import('@bokuweb/zstd-wasm');

const require = createRequire(import.meta.url);

let loading: Promise<Zstd> | undefined;

/** The library, ready for use. */
export function zstdLibrary(): Promise<Zstd> {
  return (loading ??= load());
}

async function load(): Promise<Zstd> {
  const zstd = privateCopy();
  await zstd.init();
  return zstd;
}

/** After a second `init()`, by anyone in the process, the library gives garbage for a while. So nobody else gets this copy. */
function privateCopy(): Zstd {
  const entry = require.resolve('@bokuweb/zstd-wasm');
  const takeFromCache = (): NodeJS.Require['cache'] => {
    const modules = Object.entries(require.cache).filter(([path]) => path.startsWith(dirname(entry) + sep));
    for (const [path] of modules) delete require.cache[path];
    return Object.fromEntries(modules);
  };
  const others = takeFromCache();
  try {
    return require(entry) as Zstd;
  } finally {
    takeFromCache();
    Object.assign(require.cache, others);
  }
}
