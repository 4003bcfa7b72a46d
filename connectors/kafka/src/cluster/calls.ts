import type { MessagePort, TransferListItem, Worker } from 'node:worker_threads';
import { MillraceError } from '@millrace/core';

type Failure = Pick<MillraceError, 'code' | 'what' | 'fix' | 'retryable'>;
type Letter =
  | { readonly name: string; readonly args: unknown[]; readonly id?: number }
  | { readonly answers: number; readonly result?: unknown; readonly failure?: Failure };
type Methods<Side> = { [Name in keyof Side]: (...args: never[]) => unknown };

/** Calls the methods of the thread at the other end of a port, and answers its calls to `own`. Order is kept. */
export class Calls<Other extends Methods<Other>> {
  private readonly waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private count = 0;
  private ended: Error | undefined;

  constructor(
    private readonly port: MessagePort | Worker,
    private readonly own: object,
  ) {
    port.on('message', (letter: Letter) => this.take(letter));
  }

  /** For a method that gives nothing and does not throw. */
  tell<Name extends keyof Other>(name: Name, args: Parameters<Other[Name]>, transfer: TransferListItem[] = []): void {
    if (this.ended === undefined) this.port.postMessage({ name, args }, transfer);
  }

  ask<Name extends keyof Other>(
    name: Name,
    ...args: Parameters<Other[Name]>
  ): Promise<Awaited<ReturnType<Other[Name]>>> {
    return new Promise((resolve, reject) => {
      if (this.ended !== undefined) throw this.ended;
      const id = ++this.count;
      this.port.postMessage({ name, args, id });
      this.waiting.set(id, { resolve, reject });
    });
  }

  /** Fails every call that waits, and every later one. */
  end(reason: Error): void {
    this.ended ??= reason;
    for (const call of this.waiting.values()) call.reject(this.ended);
    this.waiting.clear();
  }

  private take(letter: Letter): void {
    if (this.ended !== undefined) return;
    if ('answers' in letter) {
      const { answers, result, failure } = letter;
      const call = this.waiting.get(answers)!;
      this.waiting.delete(answers);
      return failure ? call.reject(new MillraceError(failure.code, failure.what, failure)) : call.resolve(result);
    }
    const { name, args, id: answers } = letter;
    const run = (): unknown => (this.own as Record<string, (...args: unknown[]) => unknown>)[name]!(...args);
    if (answers === undefined) return void run();
    new Promise((resolve) => resolve(run()))
      .then((result) => this.port.postMessage({ answers, result }))
      .catch((error: unknown) => this.port.postMessage({ answers, failure: failureOf(error) }));
  }
}

function failureOf(error: unknown): Failure {
  const { code, what, fix, retryable } = error instanceof MillraceError ? error : threadFailed(error);
  return { code, what, fix, retryable };
}

/** An outage, since the next attempt may do better. */
export function threadFailed(cause: unknown): MillraceError {
  const why = cause instanceof Error ? cause.message : String(cause);
  return new MillraceError('KAFKA_THREAD_FAILED', `The thread that talks to Kafka for the cluster failed: ${why}.`, {
    fix: 'If this goes on, check that the process has enough memory, and that @millrace/kafka is not bundled.',
    retryable: true,
  });
}
