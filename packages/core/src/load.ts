import { resolve } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { OVERRIDE_RULES, type ContextOptions } from './context-options.js';
import type { StreamingContext } from './context.js';
import { MillraceError } from './contracts/errors.js';
import { checkArgument, checkOptions, type OptionRule } from './data/options.js';
import { aWholeNumber, hasMethods } from './data/rules.js';
import type { Pipeline } from './pipeline.js';
import { codeDigest, isFile } from './threads/code-digest.js';
import { checkNotNested } from './threads/parent.js';
import { importPipeline } from './threads/program-file.js';

/** The options of `StreamingContext.load`. Those of a context replace the pipeline's own, but `acknowledge` adds to them. */
export interface LoadOptions extends Partial<ContextOptions> {
  /** The threads that share the work, the calling one among them. From 1, the default, to 256. */
  workers?: number;
  /** Files that every thread imports before the pipeline's, such as one that registers a loader. */
  preload?: readonly (string | URL)[];
}

const MOST_WORKERS = 256;

const aFile: OptionRule = {
  expects: 'a path or a file: URL',
  accepts: (value) => pathOf(value) !== undefined,
};

export async function load(file: string | URL, options: LoadOptions): Promise<StreamingContext> {
  checkArgument('load()', file, aFile);
  checkOptions('load', options, {
    ...OVERRIDE_RULES,
    workers: aWholeNumber(1, MOST_WORKERS),
    preload: {
      expects: 'an array of paths or file: URLs',
      accepts: (value) => Array.isArray(value) && value.every(aFile.accepts),
    },
  });
  checkNotNested();
  const { workers = 1, preload = [], ...overrides } = options;
  const files = { url: urlOf(file), preload: preload.map(urlOf) };
  const code = codeDigest(fileURLToPath(files.url));
  const pipeline = (await importPipeline(files)) as Pipeline;
  overrides.acknowledge = [...(pipeline.options.acknowledge ?? []), ...(overrides.acknowledge ?? [])];
  const isMember = { ...pipeline.options, ...overrides }.cluster !== undefined;
  const forThreads = workers === 1 ? {} : overridesForThreads(overrides, isMember);
  const ssc = await pipeline.createContext(overrides);
  // The module may have imported another copy of this package, and then that one runs it.
  if (hasMethods(ssc.lifecycle, 'lead')) ssc.lifecycle.lead({ ...files, code, workers, overrides: forThreads });
  else if (workers > 1) throw tooOld(files.url);
  return ssc;
}

const isUrl = (file: unknown): boolean =>
  file instanceof URL || (typeof file === 'string' && /^[a-z][\w+.-]+:\/\//i.test(file));

function pathOf(file: unknown): string | undefined {
  try {
    return isUrl(file) ? fileURLToPath(file as string | URL) : resolve(file as string);
  } catch {
    return undefined;
  }
}

function urlOf(file: string | URL): string {
  const path = pathOf(file)!;
  if (isFile(path)) return String(isUrl(file) ? file : pathToFileURL(path));
  throw new MillraceError('PIPELINE_NOT_FOUND', `There is no file ${path}.`, {
    fix: 'Check the path, with its extension.',
  });
}

/** A logger and a clock serve the first thread alone. So does a store, unless each thread is a member of a cluster. */
function overridesForThreads(overrides: Partial<ContextOptions>, isMember: boolean): Record<string, unknown> {
  const kept = ['logger', 'clock', ...(isMember ? [] : ['checkpoint'])];
  const sent = Object.entries(overrides).filter(([name]) => !kept.includes(name));
  const [live] = sent.find(([, value]) => typeof value === 'object' && !Array.isArray(value)) ?? [];
  if (live === undefined) return Object.fromEntries(sent);
  throw new MillraceError('OPTION_INVALID', `load cannot send the option '${live}' to other threads: it holds code.`, {
    fix: "Set it in the module's definePipeline, which every thread runs.",
  });
}

function tooOld(url: string): MillraceError {
  const what = `${fileURLToPath(url)} exports a pipeline that cannot run on threads.`;
  return new MillraceError('WORKER_NOT_STARTED', what, {
    fix: 'It may import an older copy of @millrace/core. Install one version, and check with npm ls @millrace/core.',
  });
}
