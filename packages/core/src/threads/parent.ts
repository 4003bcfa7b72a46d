import { parentPort, workerData } from 'node:worker_threads';
import { MillraceError } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';
import { toFailure } from '../scheduler/orders.js';
import type { FromThread, ThreadSetup } from './messages.js';

// A thread's side of its talk with the one that started it.

/** Undefined unless this is one of a pipeline's extra threads. */
export function ownSetup(): ThreadSetup | undefined {
  const setup = workerData as Partial<ThreadSetup> | null | undefined;
  return setup?.millraceThread === undefined ? undefined : (setup as ThreadSetup);
}

export function tellParent(message: FromThread): void {
  parentPort!.postMessage({ millrace: message });
}

/** A module that loads itself would otherwise start threads without end. */
export function checkNotNested(): void {
  if (ownSetup() === undefined) return;
  const what = "StreamingContext.load() was called on one of a pipeline's own threads.";
  const error = new MillraceError('LOAD_IN_WORKER', what, {
    fix: "Every thread imports the pipeline's module. Call load() from another file, or only if isMainThread.",
  });
  // Nothing may be awaiting the call.
  tellParent({ type: 'halt', failure: toFailure(error) });
  throw error;
}

export function parentLogger(): Logger {
  const at =
    (level: keyof Logger) =>
    (fields: Record<string, unknown>, message: string): void => {
      const sendable = Object.fromEntries(Object.entries(fields).filter(([, value]) => canBeSent(value)));
      tellParent({ type: 'log', level, fields: sendable, message });
    };
  return { info: at('info'), warn: at('warn'), error: at('error') };
}

/** Node holds a thread's output back until the parent asks for more, and loses it if the thread ends first. */
export function sendOutputAtOnce(): void {
  for (const stream of ['stdout', 'stderr'] as const) {
    process[stream]._writev = (writes: { chunk: string | Uint8Array; encoding: BufferEncoding }[], done) => {
      for (const { chunk, encoding } of writes) {
        const isText = typeof chunk === 'string' && encoding === 'utf8';
        const bytes = (): Uint8Array =>
          new Uint8Array(typeof chunk === 'string' ? Buffer.from(chunk, encoding) : chunk);
        tellParent({ type: 'output', stream, chunk: isText ? chunk : bytes() });
      }
      done();
    };
  }
}

function canBeSent(value: unknown): boolean {
  try {
    structuredClone(value);
    return true;
  } catch {
    return false;
  }
}
