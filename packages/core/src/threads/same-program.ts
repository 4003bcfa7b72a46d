import { MillraceError } from '../contracts/errors.js';
import type { Fingerprint } from '../scheduler/fingerprint.js';

const EDITED =
  'Its files have changed on disk since they were loaded. Start it again, so that all threads run the same.';
const UNSTEADY =
  'Every thread builds the pipeline for itself. Declare all of it inside definePipeline, and let none of it depend on the time, on chance or on the thread.';

/** Throws at the first difference between the driver's program and this thread's. */
export function checkSameProgram(drivers: Fingerprint, own: Fingerprint, thread: number): void {
  for (const [aspect, expected] of Object.entries(drivers)) {
    const found = own[aspect] ?? [];
    for (let line = 0; line < Math.max(expected.length, found.length); line++) {
      if (expected[line] === found[line]) continue;
      const both = `the first thread has ${expected[line] ?? 'no more'}, and it has ${found[line] ?? 'no more'}`;
      throw new MillraceError('WORKERS_DIFFER', `Thread ${thread} differs in its ${aspect}: ${both}.`, {
        fix: aspect === 'files' || aspect === 'Millrace release' ? EDITED : UNSTEADY,
      });
    }
  }
}
