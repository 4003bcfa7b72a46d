import { types } from 'node:util';
import { KEY_GROUPS } from './key-groups.js';
import type { OptionRule } from './options.js';

export const aFunction: OptionRule = { expects: 'a function', accepts: (value) => typeof value === 'function' };

export const aBoolean: OptionRule = { expects: 'true or false', accepts: (value) => typeof value === 'boolean' };

export const anArray: OptionRule = { expects: 'an array', accepts: Array.isArray };

export const aTime: OptionRule = {
  expects: 'milliseconds since 1970, or a Date',
  accepts: (value) => (typeof value === 'number' || types.isDate(value)) && !Number.isNaN(Number(value)),
};

export const aRate: OptionRule = {
  expects: 'a number of records a second, above 0',
  accepts: (value) => Number.isFinite(value) && (value as number) > 0,
};

export const aName: OptionRule = {
  expects: 'a name of 1 to 100 letters, digits, dots, hyphens and underscores',
  accepts: (value) => typeof value === 'string' && /^[\w.-]{1,100}$/.test(value),
};

export function aWholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): OptionRule {
  return {
    expects:
      most === Number.MAX_SAFE_INTEGER ? `a whole number, ${least} or more` : `a whole number from ${least} to ${most}`,
    accepts: (value) => typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most,
  };
}

export const aPartitionCount: OptionRule = aWholeNumber(1, KEY_GROUPS);

export function hasMethods(value: unknown, ...names: string[]): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return names.every((name) => typeof (value as Record<string, unknown>)[name] === 'function');
}

function isConnector(value: unknown): value is Record<string, unknown> {
  if (!hasMethods(value, 'open')) return false;
  const { kind, description } = value as Record<string, unknown>;
  return aName.accepts(kind) && typeof description === 'string';
}

export const aSource: OptionRule = {
  expects: 'a source, such as kafkaSource({ ... }): an object with kind, description and open',
  // A sink has a guarantee too, and must not pass for a source.
  accepts: (value) =>
    isConnector(value) &&
    (value.guarantee === undefined ||
      (hasMethods(value, 'intake') &&
        ['exactly-once', 'at-least-once', 'at-most-once'].includes(value.guarantee as string))),
};

export const aSink: OptionRule = {
  expects: 'a sink, such as postgresSink({ ... }): an object with kind, description, guarantee and open',
  accepts: (value) =>
    isConnector(value) && ['transactional', 'idempotent', 'at-least-once'].includes(value.guarantee as string),
};
