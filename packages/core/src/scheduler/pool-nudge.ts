import { randomBytes } from 'node:crypto';

const EVERY_MS = 2000;

/**
 * Gives Node's thread pool a trifle to do now and then, until the returned function is called. On glibc 2.36 the pool has
 * been seen to miss a wake-up, once in some millions of file operations: the request then waits until another comes,
 * and a pipeline that is waiting for it would never make one.
 */
export function nudgeThreadPool(): () => void {
  const timer = setInterval(() => randomBytes(1, () => undefined), EVERY_MS).unref();
  return () => clearInterval(timer);
}
