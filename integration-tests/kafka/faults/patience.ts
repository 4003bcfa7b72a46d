import { setTimeout as sleep } from 'node:timers/promises';

/** Long enough for a request's timeout, a transaction's, and a busy machine. */
const PATIENCE_MS = 180_000;

/** Waits for a condition. Unlike `expect.poll`, it fails as soon as the condition throws. */
export async function waitFor(what: string, condition: () => unknown, intervalMs = 5) {
  for (const deadline = Date.now() + PATIENCE_MS; !(await condition()); await sleep(intervalMs)) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting for ${what}.`);
  }
}
