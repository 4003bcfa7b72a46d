import { MillraceError, type ContextOptions, type Duration, type OptionRule, type OptionRules } from '@millrace/core';
import { aDuration } from './duration.js';

/** Options that replace the pipeline's own. A function has the name `'test'` and an interval of `'1s'` by default. */
export type Overrides = Partial<Pick<ContextOptions, 'name' | 'batchInterval' | 'partitions' | 'acknowledge'>>;

/** The last argument of `testPipeline` and `testStreams`. */
export interface TestOptions extends Overrides {
  /** Where the clock begins. The first batch is at the next multiple of the interval. Default 0. */
  startTime?: number | Date;
}

/** The options of `crash()`. */
export interface CrashOptions {
  /** Runs the next batch, and crashes when its outputs have written but it is not committed. Default false. */
  midBatch?: boolean;
}

/** The options of `restore()`. Once it has started, the program and the overrides hold for later restores. */
export interface RestoreOptions<Program> extends Overrides {
  /** How far the clock moves before the pipeline starts again. Default 0. */
  downtime?: Duration;
  /** What to run in place of the program so far, as after an upgrade. */
  program?: Program;
}

export const aCount: OptionRule = {
  expects: 'a whole number of batches',
  accepts: (value) => Number.isSafeInteger(value) && (value as number) >= 0,
};

const checkedLater: OptionRule = { expects: 'what the pipeline takes', accepts: () => true };

const OVERRIDES: OptionRules<Overrides> = {
  name: checkedLater,
  batchInterval: checkedLater,
  partitions: checkedLater,
  acknowledge: checkedLater,
};

export const TEST_RULES: OptionRules<TestOptions> = {
  ...OVERRIDES,
  startTime: {
    expects: 'a Date, or whole milliseconds since 1970',
    accepts: (value) => aCount.accepts(value instanceof Date ? value.getTime() : value),
  },
};

export const CRASH_RULES: OptionRules<CrashOptions> = {
  midBatch: { expects: 'true or false', accepts: (value) => typeof value === 'boolean' },
};

export const RESTORE_RULES: OptionRules<RestoreOptions<unknown>> = {
  ...OVERRIDES,
  downtime: aDuration,
  program: checkedLater,
};

/** Those that are set: an undefined one must not hide the pipeline's own. */
export function overridesIn(options: Overrides): Overrides {
  return Object.fromEntries(
    Object.entries(options).filter(([name, value]) => Object.hasOwn(OVERRIDES, name) && value !== undefined),
  );
}

export function checkArgument(owner: string, isValid: boolean, expects: string): asserts isValid {
  if (isValid) return;
  throw new MillraceError('ARGUMENT_INVALID', `${owner} cannot use what it was given.`, { fix: `Pass ${expects}.` });
}
