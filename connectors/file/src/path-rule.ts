import type { OptionRule } from '@millrace/core';

export const aPath: OptionRule = {
  expects: 'a path on this machine (not a URL)',
  accepts: (value) => typeof value === 'string' && value !== '' && !/^[a-z][\w+.-]+:\/\/|\0/i.test(value),
  required: true,
};
