// Runs one scenario in a process of its own, and prints its result as JSON.
import { endure } from './endurance.js';
import { commit, recover } from './keyed.js';
import { slide } from './window.js';

const SCENARIOS = { commit, recover, slide, endure };
export type Scenarios = typeof SCENARIOS;

const [name, checkpoint, size] = process.argv.slice(2);
console.log(JSON.stringify(await SCENARIOS[name as keyof Scenarios](checkpoint!, Number(size))));
