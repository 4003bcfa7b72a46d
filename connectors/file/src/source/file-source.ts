import { checkOptions, type Source, type SourceConnection, type SourceContext } from '@millrace/core';
import { translated } from '../errors.js';
import { aPath } from '../path-rule.js';
import { lossReporter } from './data-loss.js';
import { Directory } from './directory.js';
import { Planner } from './planner.js';
import type { FileSplit, Position } from './position.js';
import { SplitReader } from './split-reader.js';

/** The options of {@link fileSource}. */
export interface FileSourceOptions {
  /** A directory, one file, or a directory and a pattern for names, such as `'logs/*.log'`. */
  path: string;
  /** Default `'utf8'`. `'latin1'` reads ISO 8859-1 and Windows-1252. A UTF-8 byte-order mark overrides it. */
  encoding?: 'utf8' | 'latin1';
  /** What to do with text that is gone or cannot be read: `'stop'` (the default), or warn and `'skip'` it. */
  onDataLoss?: 'stop' | 'skip';
}

/** The lines of the files in a directory, each once: those that are there, those that come, and what is appended. */
export function fileSource(options: FileSourceOptions): Source<string, unknown, unknown> {
  checkOptions('fileSource', options, {
    path: aPath,
    encoding: { expects: "'utf8' or 'latin1'", accepts: (value) => value === 'utf8' || value === 'latin1' },
    onDataLoss: { expects: "'stop' or 'skip'", accepts: (value) => value === 'stop' || value === 'skip' },
  });
  return { kind: 'file', description: options.path, local: true, open: (context) => open(options, context) };
}

async function open(
  { path, encoding = 'utf8', onDataLoss = 'stop' }: FileSourceOptions,
  { logger, untilCaughtUp, drives = true, partitions = 1 }: SourceContext,
): Promise<SourceConnection<string, Position, FileSplit>> {
  const directory = await translated(Directory.open(path));
  if (drives && !(await translated(directory.hasInput())))
    logger.info(
      { path },
      `${path} has no file to read yet. Subdirectories, and hidden and temporary names, are ignored.`,
    );
  const reportLoss = lossReporter(onDataLoss, logger);
  const planner = new Planner(directory, reportLoss, logger, untilCaughtUp, partitions);
  const reader = new SplitReader(directory, encoding, reportLoss, drives);
  return {
    firstPosition: () => Promise.resolve({ files: [] }),
    plan: (position, limit) => translated(planner.plan(position, limit)),
    read: (split, reject) => reader.read(split, reject),
    original: (split, index, record) => translated(reader.original(split, index, record)),
    locate: (split, index) => translated(reader.locate(split, index)),
    close: () => Promise.resolve(),
  };
}
