import { fileURLToPath } from 'node:url';
import { messageOf, MillraceError } from '../contracts/errors.js';

/** All that a thread needs to build the pipeline for itself. It may be handed to another installed copy of this package. */
export interface ProgramFile {
  readonly url: string;
  /** The URLs of modules to import first. */
  readonly preload: readonly string[];
  /** A digest of its files. */
  readonly code: string;
  readonly workers: number;
  readonly overrides: Readonly<Record<string, unknown>>;
}

interface Exports {
  default?: Exports;
  createContext?: unknown;
}

/** Gives the module's default export, which has been seen to have `createContext`. */
export async function importPipeline({ url, preload }: Pick<ProgramFile, 'url' | 'preload'>): Promise<unknown> {
  for (const each of preload) await importFile(each);
  const exported = await importFile(url);
  // In a CommonJS package, `export default` ends up one level further down.
  const pipeline = [exported.default, exported.default?.default].find(
    (value) => typeof value?.createContext === 'function',
  );
  if (pipeline !== undefined) return pipeline;
  throw new MillraceError('PIPELINE_NOT_EXPORTED', `${fileURLToPath(url)} does not export a pipeline by default.`, {
    fix: 'End it with: export default definePipeline({ batchInterval: ... }, (ssc) => { ... });',
  });
}

async function importFile(url: string): Promise<Exports> {
  const path = fileURLToPath(url);
  let giveUp = (): void => undefined;
  try {
    return await new Promise<Exports>((resolve, reject) => {
      // Node would otherwise exit in silence.
      giveUp = () => reject(neverLoads(path));
      process.once('beforeExit', giveUp);
      import(url).then(resolve, reject);
    });
  } catch (cause) {
    if (cause instanceof MillraceError) throw cause;
    const what = `${path} could not be loaded: ${messageOf(cause)}`;
    throw new MillraceError('PIPELINE_NOT_LOADED', what, { cause, fix: fixFor(messageOf(cause)) });
  } finally {
    process.off('beforeExit', giveUp);
  }
}

function neverLoads(path: string): MillraceError {
  return new MillraceError('PIPELINE_STUCK', `${path} awaits, at its top level, something that will never happen.`, {
    fix: 'A module cannot await its own loading. Call StreamingContext.load() from another file.',
  });
}

function fixFor(reason: string): string | undefined {
  if (/Cannot find \w+ '@millrace\//.test(reason))
    return "Install that package or, with the all-in-one package, import from 'millrace', 'millrace/kafka' and so on.";
  if (/Unknown file extension "\.[cm]?tsx?"/.test(reason))
    return 'Run it with millrace run or tsx, or give load() a preload: a module that registers your TypeScript loader.';
  return undefined;
}
