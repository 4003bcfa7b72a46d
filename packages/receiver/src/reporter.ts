import { MillraceError, type IntakeContext } from '@millrace/core';
import { asError, messageOf } from './errors.js';

/** Tells the log and the context's listeners what becomes of a receiver. */
export class Reporter {
  constructor(
    readonly name: string,
    private readonly context: Pick<IntakeContext, 'logger' | 'emit'>,
  ) {}

  started(): void {
    this.context.emit('receiverStarted');
  }

  stopped(error: Error | undefined): void {
    this.context.emit('receiverStopped', error);
  }

  note(what: string): void {
    this.context.logger.info({}, `${this.name} ${what}`);
  }

  warn(what: string): void {
    this.context.logger.warn({}, `${this.name} ${what}`);
  }

  trouble(reason: unknown, consequence?: string): void {
    const error = asError(reason);
    const { code, fix } = error instanceof MillraceError ? error : { code: undefined, fix: undefined };
    const parts = [messageOf(error).replace(/\.?$/, '.'), consequence, fix].filter((part) => part !== undefined);
    this.context.logger.warn({ code }, `${this.name}: ${parts.join(' ')}`);
    this.context.emit('receiverError', error);
  }

  /** The engine logs the failure that it stops with, but that may be a batch interval away, or another one. */
  failed(failure: MillraceError): void {
    this.context.logger.error({ code: failure.code }, `${this.name} cannot go on. ${failure.code}: ${failure.what}`);
    this.context.emit('receiverError', failure);
  }
}
