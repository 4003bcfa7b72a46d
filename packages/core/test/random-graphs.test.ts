import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ALL_FAULTS, Faults, faults } from './model/faults.js';
import { ALL_FEATURES, featuresOf, graphOf, recipes } from './model/graphs.js';
import { ALL_RESCALINGS } from './model/lives.js';
import { KEYS, longRun, PADDING } from './model/long-run.js';
import { expectModel, partitionsOf, run } from './model/runner.js';

// To search further: MODEL_SEED=7 MODEL_SCALE=20 npx vitest run --project unit random-graphs
const seed = Number(process.env.MODEL_SEED ?? 1);
const scale = Number(process.env.MODEL_SCALE ?? 1);
const timeout = 120_000 * scale;

/** More often few, since each adds to the time. */
const WORKERS = [1, 1, 1, 2, 2, 2, 3, 4, 5];

const life = (lastStop: number) =>
  fc.record({
    workers: fc.constantFrom(...WORKERS),
    partitions: fc.constantFrom(1, 2, 3, 5, 8),
    stopsAt: fc.option(fc.noBias(fc.integer({ min: 1, max: lastStop })), { nil: undefined, freq: 2 }),
    downtime: fc.nat(3),
  });

const scenarios = fc.record({
  lives: fc.array(life(12), { minLength: 1, maxLength: 4 }),
  script: fc.array(faults, { maxLength: 5 }),
  repartitions: fc.boolean(),
  spillAfterBytes: fc.constantFrom(1_000_000, 300, 0),
});

/** Runs a graph once undisturbed and once through the scenario, and gives the names of what that exercised. */
async function check(recipe, { lives: given, script = [], repartitions = false, spillAfterBytes }: any) {
  const graph = graphOf(recipe);
  const { partitions } = given[0];
  const counting = new Faults();
  const clean = await run(graph, { lives: [{ workers: 1, partitions }], faults: counting });
  expectModel(graph, clean);

  const lives = given.map((each) => (repartitions ? each : { ...each, partitions }));
  const faults = new Faults(script, counting.visits);
  const faulty = await run(graph, { lives, faults, options: { spillAfterBytes } });
  expectModel(graph, faulty);
  if (!repartitions) expect(partitionsOf(faulty, clean.lastTick)).toEqual(partitionsOf(clean, clean.lastTick));
  return [...featuresOf(graph), ...faults.struck, ...faulty.rescalings];
}

test('random graphs give what a naive model does, through crashes, outages and rescaling', { timeout }, async () => {
  const covered: string[] = [];
  const property = fc.asyncProperty(recipes, scenarios, async (recipe, scenario) => {
    covered.push(...(await check(recipe, scenario)));
  });
  await fc.assert(property, { seed, numRuns: 130 * scale, unbiased: true });
  expect([...ALL_FEATURES, ...ALL_FAULTS].filter((name) => !covered.includes(name))).toEqual([]);
});

const halfWritten = fc.record({
  lives: fc.array(life(12), { minLength: 4, maxLength: 4 }),
  script: fc.array(
    fc.record({ kind: fc.constant('crash'), point: fc.constant('after sink commit'), percent: fc.noBias(fc.nat(99)) }),
    { minLength: 3, maxLength: 3 },
  ),
});

test('windows and state that crash with a sink half written resume on any number of workers', { timeout }, async () => {
  const covered: string[] = [];
  const stateful = recipes.filter(({ steps, ticks }) => ticks > 4 && steps.some(({ op }) => /window|state/i.test(op)));
  const property = fc.asyncProperty(stateful, halfWritten, async (recipe, scenario) => {
    covered.push(...(await check(recipe, scenario)));
  });
  await fc.assert(property, { seed, numRuns: 12 * scale, unbiased: true });
  expect(ALL_RESCALINGS.filter((name) => !covered.includes(name))).toEqual([]);
});

/** Too rare to leave to one seed. */
const RARE_CASES: any[] = [
  { name: "a window keeps its batches' order", steps: [{ op: 'window', length: 2 }] },
  {
    name: 'parallelize replays alike under another partition count',
    steps: [{ op: 'transformByCollect' }],
    script: [{ kind: 'crash', point: 'after sink commit', percent: 0 }],
  },
  {
    name: 'a fork of parallelized records adds to an accumulator once',
    steps: [{ op: 'transformCollectedAndAccumulate', output: 'sink' }, { op: 'map' }],
  },
];

test.each(RARE_CASES.map((each) => [each.name, each]))('%s', async (_name, { source, steps, script }) => {
  const recipe = {
    sources: [{ seed: 0, splits: 2, ...source }],
    steps: steps.map((step) => ({ back: 0, otherBack: 0, seed: 0, slide: 1, ...step })),
    ticks: 6,
    accumulates: true,
  };
  await check(recipe, { script, repartitions: true, lives: [2, 8].map((partitions) => ({ workers: 2, partitions })) });
});

const TICKS = 200;
/** About how often a long run passes each point. */
const VISITS = new Proxy({}, { get: () => TICKS });

const longScenarios = fc.record({
  seed: fc.nat(999),
  lives: fc.array(life(TICKS), { minLength: 4, maxLength: 8 }),
  script: fc.array(faults, { minLength: 4, maxLength: 8 }),
});

test.each([
  { operator: 'mapWithState' },
  { operator: 'mapWithState', timeout: true },
  { operator: 'mapWithState', compaction: 15 },
  { operator: 'updateStateByKey' },
  { operator: 'inverseWindow' },
])('a long run keeps its state right and its checkpoint small: %o', { timeout }, async (variant) => {
  const property = fc.asyncProperty(longScenarios, async ({ script, ...scenario }) => {
    const faults = new Faults(script, VISITS);
    const { snapshots, strays, sizes } = await longRun({ ...variant, ...scenario, faults, ticks: TICKS });
    for (const { tick, actual, expected } of snapshots) expect(actual, `tick ${tick}`).toEqual(expected);
    expect(strays).toEqual([]);
    // Untrimmed, each batch would leave a file or more for each worker, and all of them some twenty times the state's size.
    expect(Math.max(...sizes.map(({ files }) => files))).toBeLessThan((TICKS / 6) * Math.max(...WORKERS));
    expect(Math.max(...sizes.map(({ bytes }) => bytes))).toBeLessThan(6 * KEYS * PADDING.length);
  });
  await fc.assert(property, { seed, numRuns: scale, unbiased: true, endOnFailure: true });
});
