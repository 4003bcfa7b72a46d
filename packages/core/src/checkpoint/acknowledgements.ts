import { createHash } from 'node:crypto';
import { MillraceError } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';

export interface Refusal {
  readonly code: string;
  readonly what: string;
  /** The safe way out. */
  readonly fix: string;
  /** What going on means. It completes "To …". */
  readonly otherwise: string;
}

/** The way past a refusal: a token that fits one situation only, so that it does no harm when left in a program. */
export class Acknowledgements {
  private readonly logged = new Set<string>();

  constructor(
    private readonly tokens: readonly string[],
    private readonly logger: Logger,
  ) {}

  /** Throws the refusal, unless the user has acknowledged this very situation. */
  require({ code, what, fix, otherwise }: Refusal, situation: unknown): void {
    const token = createHash('sha256')
      .update(JSON.stringify([code, situation]))
      .digest('hex')
      .slice(0, 12);
    if (this.tokens.includes(token)) {
      if (!this.logged.has(token))
        this.logger.warn({ code }, `${code} is acknowledged, so the pipeline goes on: ${what}`);
      this.logged.add(token);
      return;
    }
    throw new MillraceError(code, what, {
      fix: `${fix} To ${otherwise}, run with --acknowledge ${token} (in code, acknowledge: ['${token}']).`,
    });
  }
}
