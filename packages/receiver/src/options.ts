import { toMilliseconds, type Duration, type OptionRule, type OptionRules } from '@millrace/core';

const MIB = 1024 * 1024;

/** The options of `receiverSource`. */
export interface ReceiverOptions {
  /** The most records a second that `store` lets through. Default: no limit. */
  maxRate?: number;
  /** `store` waits while the log holds this many bytes that no batch has committed. Default 256 MiB. */
  maxBacklogBytes?: number;
  /** The pipeline stops if a store comes while more than this waits in memory to be written. Default 128 MiB. */
  maxPendingBytes?: number;
  /** The longest that stores which nobody awaits are gathered before they are written. Default `'200ms'`. */
  blockInterval?: Duration;
  /** The wait before a restart. It doubles, up to 10 seconds, while runs fail without storing. Default `'200ms'`. */
  restartDelay?: Duration;
  /** How long to wait for `onStart` to return. Default `'1s'` for `start()`, and `'5s'` for `runUntilCaughtUp()`. */
  startWait?: Duration;
  /** How long to wait for `onStop`, after which the run's stores are refused. Default `'20s'`. */
  stopWait?: Duration;
}

export const aFunction: OptionRule = { expects: 'a function', accepts: (value) => typeof value === 'function' };

export const aBoolean: OptionRule = { expects: 'true or false', accepts: (value) => typeof value === 'boolean' };

const aSize: OptionRule = {
  expects: 'a whole number of bytes, 1 or more',
  accepts: (value) => Number.isSafeInteger(value) && (value as number) > 0,
};

const aDuration: OptionRule = {
  expects: "whole milliseconds or a string such as '250ms' or '10s', up to 24 days",
  accepts(value) {
    try {
      return toMilliseconds(value as Duration) >= 0;
    } catch {
      return false;
    }
  },
};

/** The checks of `ReceiverOptions`, for a connector that takes them among its own options. */
export const receiverOptionRules: OptionRules<ReceiverOptions> = {
  maxRate: {
    expects: 'a number of records a second, above 0',
    accepts: (value) => Number.isFinite(value) && (value as number) > 0,
  },
  maxBacklogBytes: aSize,
  maxPendingBytes: aSize,
  blockInterval: aDuration,
  restartDelay: aDuration,
  startWait: aDuration,
  stopWait: aDuration,
};

/** The options with their defaults, in milliseconds. */
export interface Settings extends Readonly<Record<keyof ReceiverOptions, number>> {
  readonly catchUpWait: number;
}

export function settingsOf(options: ReceiverOptions): Settings {
  return {
    maxRate: options.maxRate ?? Infinity,
    maxBacklogBytes: options.maxBacklogBytes ?? 256 * MIB,
    maxPendingBytes: options.maxPendingBytes ?? 128 * MIB,
    blockInterval: toMilliseconds(options.blockInterval ?? '200ms'),
    restartDelay: toMilliseconds(options.restartDelay ?? '200ms'),
    startWait: toMilliseconds(options.startWait ?? '1s'),
    catchUpWait: toMilliseconds(options.startWait ?? '5s'),
    stopWait: toMilliseconds(options.stopWait ?? '20s'),
  };
}
