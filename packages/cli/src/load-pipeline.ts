import { stat } from 'node:fs/promises';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { MillraceError, type Pipeline } from '@millrace/core';

interface Exports {
  default?: Exports;
  createContext?: unknown;
}

export async function loadPipeline(file: string): Promise<Pipeline> {
  const path = resolve(file);
  if ((await stat(path).catch(() => undefined))?.isFile() !== true) {
    throw new MillraceError('PIPELINE_NOT_FOUND', `There is no file ${path}.`, {
      fix: 'Check the path, with its extension.',
    });
  }
  process.setSourceMapsEnabled(true);
  if (/\.[cm]?tsx?$/.test(path)) await enableTypeScript();
  let exported: Exports;
  try {
    exported = (await import(pathToFileURL(path).href)) as Exports;
  } catch (cause) {
    if (cause instanceof MillraceError) throw cause;
    const reason = cause instanceof Error ? cause.message : String(cause);
    const fix = /Cannot find \w+ '@millrace\//.test(reason)
      ? "Install that package or, with the all-in-one package, import from 'millrace', 'millrace/kafka' and so on."
      : undefined;
    throw new MillraceError('PIPELINE_NOT_LOADED', `${path} could not be loaded: ${reason}`, { cause, fix });
  }
  // In a CommonJS package, `export default` ends up one level further down.
  const pipeline = [exported.default, exported.default?.default].find(
    (value) => typeof value?.createContext === 'function',
  );
  if (pipeline === undefined) {
    throw new MillraceError('PIPELINE_NOT_EXPORTED', `${path} does not export a pipeline by default.`, {
      fix: 'End it with: export default definePipeline({ batchInterval: ... }, (ssc) => { ... });',
    });
  }
  return pipeline as Pipeline;
}

/** Types are removed, not checked. The user's package may be of either module system. */
async function enableTypeScript(): Promise<void> {
  (await import('tsx/esm/api')).register();
  (await import('tsx/cjs/api')).register();
}
