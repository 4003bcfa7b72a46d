import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { KeyTable } from '../src/data/key-table.js';
import { closureLoop } from '../src/rdd/closure-loop.js';
import { generatedLoop } from '../src/rdd/generated-loop.js';

const picky = (n) => {
  if (n === 13) throw new Error('thirteen');
  return n;
};
const STEPS = [
  { kind: 'map', fn: (n) => n + 1 },
  { kind: 'map', fn: picky },
  { kind: 'filter', fn: (n) => n % 3 },
  { kind: 'filter', fn: picky },
  { kind: 'flatMap', fn: (n) => (n % 2 ? [n, n * 2] : []) },
  {
    kind: 'flatMap',
    *fn(n) {
      yield n;
      yield picky(n + 2);
    },
  },
].map((step) => ({ ...step, label: step.kind }));

/** One record at a time, depth first, as a fused loop goes. */
function model(steps, chunk) {
  const out: number[] = [];
  const push = (record, index, step) => {
    if (step === steps.length) return void out.push(record);
    const { kind, fn } = steps[step];
    try {
      const result = fn(record);
      for (const next of kind === 'map' ? [result] : kind === 'filter' ? (result ? [record] : []) : result)
        push(next, index, step + 1);
    } catch (error) {
      throw error instanceof Error ? { index, step } : error;
    }
  };
  chunk.forEach((record, index) => push(record, index, 0));
  return out;
}

function outcome(run) {
  try {
    return run();
  } catch ({ index, step }) {
    return { index, step };
  }
}

test.each([
  ['generated', generatedLoop],
  ['closure', closureLoop],
])('%s loops give what a naive model gives, and blame the same step', (_, build) => {
  const chains = fc.array(fc.constantFrom(...STEPS), { maxLength: 6 });
  fc.assert(
    fc.property(chains, fc.array(fc.nat(40)), (steps, chunk) => {
      const collect = () => {
        const into = [];
        build(steps, undefined)(chunk, into);
        return into;
      };
      const combine = () => {
        const table = new KeyTable();
        const pair = { kind: 'map', label: '', fn: (n) => [n % 2 ? 'odd' : [0], n] };
        build([...steps, pair], { label: '', fn: (a, b) => a + b })(chunk, table);
        return table.values.reduce((a, b) => a + b, 0);
      };
      expect(outcome(collect)).toEqual(outcome(() => model(steps, chunk)));
      expect(outcome(combine)).toEqual(outcome(() => model(steps, chunk).reduce((a, b) => a + b, 0)));
    }),
    { seed: 2, numRuns: 400 },
  );
});

test("generated source holds none of the user's text, and closures with the same text share it", () => {
  const compile = vi.spyOn(globalThis, 'Function');
  const results = ['a', 'b'].map((suffix) => {
    const into = [];
    generatedLoop([{ kind: 'map', label: 'USER_TEXT', fn: (n) => `USER_TEXT ${n}${suffix}` }], undefined)([1], into);
    return into[0];
  });
  const sources = compile.mock.calls.map((call) => call.join());
  compile.mockRestore();
  expect(results).toEqual(['USER_TEXT 1a', 'USER_TEXT 1b']);
  expect(sources).toEqual([expect.not.stringContaining('USER_TEXT')]);
});
