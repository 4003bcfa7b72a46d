// Runs one scenario in a process of its own, and prints its result as JSON.
import { randomBytes } from 'node:crypto';
import { endure } from './endurance.js';
import { commit, recover } from './keyed.js';
import { slide } from './window.js';

const SCENARIOS = { commit, recover, slide, endure };
export type Scenarios = typeof SCENARIOS;

// What the engine does on the system's clock, in case the thread pool misses a wake-up.
setInterval(() => randomBytes(1, () => undefined), 2000).unref();

const [name, checkpoint, size] = process.argv.slice(2);
console.log(JSON.stringify(await SCENARIOS[name as keyof Scenarios](checkpoint!, Number(size))));
