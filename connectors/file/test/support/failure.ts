import { expect } from 'vitest';

/** What a MillraceError with this code and these words in its message equals. */
export function failure(code: string, words: string | RegExp = '') {
  return expect.objectContaining({
    code,
    message: typeof words === 'string' ? expect.stringContaining(words) : expect.stringMatching(words),
  });
}
