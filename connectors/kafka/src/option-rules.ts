import { toMilliseconds, type Duration, type OptionRule } from '@millrace/core';

export function listOf(expects: string, fits: (item: string) => boolean): OptionRule {
  return {
    expects,
    required: true,
    accepts: (value) =>
      Array.isArray(value) && value.length > 0 && value.every((item) => typeof item === 'string' && fits(item)),
  };
}

export function oneOf(...choices: string[]): OptionRule {
  return {
    expects: choices.map((choice) => `'${choice}'`).join(' or '),
    accepts: (value) => choices.includes(value as string),
  };
}

export function fieldOf(value: unknown, name: string): unknown {
  return typeof value === 'object' && value !== null ? (value as Record<string, unknown>)[name] : undefined;
}

export const aDecoder: OptionRule = {
  expects: 'a decoder such as text(), bytes() or json(), with the brackets',
  accepts: (value) => typeof fieldOf(value, 'decode') === 'function',
};

export function isTopicName(name: unknown): name is string {
  return typeof name === 'string' && /^(?!\.\.?$)[\w.-]{1,249}$/.test(name);
}

export function isPartitionNumber(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < 2 ** 31;
}

/** A bigint, or a number that is exact. */
export function isOffset(value: unknown): value is bigint | number {
  return typeof value === 'bigint'
    ? value >= 0n && value < 2n ** 63n
    : Number.isSafeInteger(value) && (value as number) >= 0;
}

export const aGroupId: OptionRule = {
  expects: "a consumer group's id, of up to 1,000 characters",
  accepts: (value) => typeof value === 'string' && value !== '' && value.length <= 1000,
};

/** The sink's default, which a pattern never matches. */
export const LEDGER_TOPIC = '__millrace_ledger';

export function aDurationFrom(least: number, expects: string): OptionRule {
  return {
    expects,
    accepts(value) {
      try {
        return toMilliseconds(value as Duration) >= least;
      } catch {
        return false;
      }
    },
  };
}
