const BRAND = Symbol.for('millrace.error');

/** What a {@link MillraceError} carries besides its code and its description. */
export interface MillraceErrorDetails {
  /** The likely fix, as a sentence. */
  fix?: string;
  /** True for an outage: the engine reconnects and runs the batch again. Anything else stops the pipeline. */
  retryable?: boolean;
  /** Must hold no secret: it is printed with the error. */
  cause?: unknown;
}

/** Every error that Millrace raises. The message is `CODE: what happened`, then the fix on a line of its own. */
export class MillraceError extends Error {
  override readonly name: string = 'MillraceError';
  /** Stable between releases, unlike the wording. */
  readonly code: string;
  /** What happened and where, without the code or the fix. */
  readonly what: string;
  readonly fix: string | undefined;
  readonly retryable: boolean;

  constructor(code: string, what: string, { fix, retryable = false, cause }: MillraceErrorDetails = {}) {
    super(`${code}: ${what}${fix === undefined ? '' : `\n${fix}`}`, cause === undefined ? {} : { cause });
    this.code = code;
    this.what = what;
    this.fix = fix;
    this.retryable = retryable;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Goes by a brand, so that two installed copies of the package know each other's errors. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== MillraceError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

/** One line about anything that was thrown. A refused connection to a name with two addresses has no message of its own. */
export function messageOf(error: unknown): string {
  if (error instanceof MillraceError) return error.what;
  if (error instanceof AggregateError && error.message === '') return error.errors.map(messageOf).join('; ');
  if (typeof error !== 'object' || error === null) return String(error);
  const { message = error } = error as { message?: unknown };
  return typeof message === 'object' && message !== null && !('toString' in message) ? '[object]' : String(message);
}

export function isOutage(error: unknown): error is MillraceError {
  return error instanceof MillraceError && error.retryable;
}

export function isFenced(error: unknown): error is MillraceError {
  return error instanceof MillraceError && error.code === 'FENCED';
}

export function userCodeFailed(operator: string, place: string, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) {
    const { code, what, fix, retryable } = cause;
    return new MillraceError(code, `${operator} failed on ${place}: ${what}`, { fix, retryable, cause: cause.cause });
  }
  return new MillraceError('USER_CODE_FAILED', `${operator} threw on ${place}: ${messageOf(cause)}`, {
    fix: 'The batch was not committed. Correct the function and start again on the same checkpoint to run it again.',
    cause,
  });
}

/** Passes a connector's own errors through, and names the connector on any other. */
export function connectorFailed(connector: { kind: string; description: string }, cause: unknown): MillraceError {
  if (cause instanceof MillraceError) return cause;
  return new MillraceError('CONNECTOR_FAILED', `${connector.kind} (${connector.description}): ${messageOf(cause)}`, {
    fix: 'If this is a passing outage, the connector should throw a MillraceError with retryable: true.',
    cause,
  });
}

export function contractBroken(connector: { kind: string; description: string }, what: string): MillraceError {
  return new MillraceError('CONNECTOR_CONTRACT', `${connector.kind} (${connector.description}) ${what}.`, {
    fix: 'This is a fault in the connector: see the comments on the Source and Sink types.',
  });
}

export function fenced(what: string): MillraceError {
  return new MillraceError('FENCED', `${what}, so this process has stopped.`, {
    fix: 'Nothing is lost: the checkpoint now belongs to the newer process. Run one process for each checkpoint, or give every one the same --cluster.',
  });
}
