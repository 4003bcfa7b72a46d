import { Worker } from 'node:worker_threads';
import type { Brief } from './sides.js';

/** The compiled file, also when this one is run as source. */
const ENTRY = new URL('../../dist/cluster/thread.js', import.meta.url);

/** The process's own flags are left out: they may load the user's code, or not be allowed in a thread. */
export function startThread(workerData: Brief): Worker {
  return new Worker(ENTRY, { workerData, name: 'millrace-kafka', execArgv: [] });
}
