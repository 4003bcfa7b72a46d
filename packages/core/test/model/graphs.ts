// Random programs. Any recipe makes a valid graph, so fast-check can shrink one by dropping steps.
import fc from 'fast-check';
import { seededRandom } from '../../../../test-support/scratch.js';
import { range } from '../support/connectors.js';
import { OPERATORS, ORDERED } from './operators.js';
import { INTERVAL, keyAt, valueOf } from './records.js';

const LONGEST_SLIDE = 6;
/** Joins of windows multiply records, so a stream with more than this for each key is reduced first. */
const MOST_PER_KEY = 12;

export const OUTPUTS = ['sink', 'keyedSink', 'foreachPartition', 'foreachRDD'];

const rarely = (arbitrary) => fc.oneof({ weight: 3, arbitrary: fc.constant(undefined) }, { weight: 1, arbitrary });
const between = (min: number, max: number) => fc.integer({ min, max });
const stateful = Object.keys(OPERATORS).filter((op) => OPERATORS[op].windowed || /state/i.test(op));

const step = fc.record({
  op: fc.constantFrom(...Object.keys(OPERATORS), ...stateful, ...stateful, 'accumulate', 'reduceByKeyAndWindow'),
  // Parents count back from the newest node.
  back: fc.oneof(fc.constant(0), fc.nat(5)),
  otherBack: fc.nat(5),
  seed: fc.nat(99),
  length: between(1, 4),
  slide: fc.constantFrom(1, 1, 2, 3),
  partitions: rarely(between(1, 5)),
  persist: rarely(fc.constantFrom('objects', 'serialized')),
  output: rarely(fc.constantFrom(...OUTPUTS)),
  fixedSide: fc.boolean(),
  spoils: fc.boolean(),
  inverse: fc.boolean(),
  filter: fc.boolean(),
  initial: fc.constantFrom(undefined, 'array', 'rdd'),
  timeout: fc.constantFrom(undefined, INTERVAL, 2.5 * INTERVAL, 4 * INTERVAL),
  compaction: rarely(between(1, 3)),
});

const source = fc.record({ seed: fc.nat(999), splits: between(1, 4), queued: rarely(fc.constant(true)) });

export const recipes = fc.record({
  sources: fc.array(source, { minLength: 1, maxLength: 3 }),
  steps: fc.array(step, { minLength: 1, maxLength: 8, size: 'max' }),
  ticks: between(1, 16),
  // The engine takes short cuts in a program that has no accumulator.
  accumulates: fc.boolean(),
});

/** Bursts and lulls, so that windows drain and keys time out. Some ticks have fewer splits, or none. */
function sourceNode({ seed, splits, queued }, ticks: number) {
  function splitsAt(tick: number) {
    const random = seededRandom(seed * 1000 + tick);
    const below = (limit: number) => Math.floor(random() * limit);
    const quiet = tick > ticks || (seed + tick) % 11 > 7 || random() < 0.15;
    const record = () => [keyAt(seed + (tick >> 1) + below(6)), valueOf(below(1000))];
    return range(random() < 0.2 ? below(splits) : splits).map(() => range(quiet ? 0 : below(5)).map(record));
  }
  return { op: 'source', parents: [], seed, queued, slide: 1, order: ORDERED, exact: true, perKey: 2, splitsAt };
}

/** `nodes` in the order of declaration, with slides and lengths in ticks, and the `outputs` that every one leads to. */
export function graphOf({ sources, steps, ticks, accumulates }) {
  const nodes: any[] = sources.map((source) => sourceNode(source, ticks));
  const outputs: { node: number; kind: string }[] = [];

  function add(op: string, parents: number[], settings = {} as any) {
    const { gives, folds, growth } = OPERATORS[op];
    const inputs = parents.map((parent) => nodes[parent]);
    const order = Math.min(...inputs.map((input) => input.order));
    const perKey = inputs[0].perKey * Math.ceil((settings.length ?? 1) / inputs[0].slide);
    const node = { op, parents, seed: 0, slide: inputs[0].slide, ...settings, order: gives(order) };
    // Whether the model can tell the trails, and not only the sums.
    node.exact = order >= folds && inputs.every((input) => input.exact);
    node.perKey = growth(perKey, inputs[1]?.perKey ?? 2);
    return nodes.push(node) - 1;
  }

  const pick = (back: number) => nodes.length - 1 - (back % nodes.length);
  const thinned = (at: number) => (nodes[at].perKey > MOST_PER_KEY ? add('reduceByKey', [at]) : at);
  const slowed = (at: number, slide: number) =>
    thinned(nodes[at].slide === slide ? at : add('window', [at], { length: slide, slide }));

  function parentsFor(step) {
    const { sides } = OPERATORS[step.op];
    const [first, second] = [pick(step.back), pick(step.otherBack)];
    if (step.op === 'stateSnapshots') {
      return [nodes[first].op === 'mapWithState' ? first : addStep({ ...step, op: 'mapWithState' })];
    }
    if (sides === undefined || (sides === 'either' && step.fixedSide)) return [thinned(first)];
    const slide = range(LONGEST_SLIDE, 1).find((n) => n % nodes[first].slide === 0 && n % nodes[second].slide === 0);
    return slide === undefined ? [first, first] : [slowed(first, slide), slowed(second, slide)];
  }

  function addStep(step) {
    const { windowed, takes = [] } = OPERATORS[step.op];
    const parents = parentsFor(step);
    const names = ['seed', 'partitions', 'persist', 'spoils', ...takes];
    const settings = Object.fromEntries(names.filter((name) => step[name]).map((name) => [name, step[name]]));
    if (windowed) {
      const unit = nodes[parents[0]].slide;
      const slide = unit * step.slide > LONGEST_SLIDE ? unit : unit * step.slide;
      Object.assign(settings, { length: unit * step.length, slide, defaultSlide: slide === unit && step.seed % 2 > 0 });
    }
    return add(step.op, parents, settings);
  }

  for (const step of steps) {
    const node = addStep(step);
    if (step.output) outputs.push({ node, kind: step.output });
  }
  const readers = (at: number) =>
    nodes
      .flatMap(({ op, parents }) => (OPERATORS[op]?.rereads ? [...parents, parents[0]] : parents))
      .filter((p) => p === at).length + outputs.filter(({ node }) => node === at).length;
  for (const at of nodes.keys()) if (readers(at) === 0) outputs.push({ node: at, kind: 'sink' });

  // The consumers of a fork see the same objects unless it is serialised, so their functions must not change them.
  for (const [at, node] of nodes.entries()) {
    node.forks = readers(at) > 1;
    node.shared = node.parents.some((parent) => nodes[parent].sharesRecords);
    node.sharesRecords = node.persist !== 'serialized' && (node.forks || (node.shared && !OPERATORS[node.op].fresh));
  }
  return { nodes, outputs, ticks, accumulates };
}

/** Names for what a graph exercises. */
export function featuresOf({ nodes, outputs, accumulates }) {
  const ofNode = (node) => {
    const { windowed, sides, takes = [] } = OPERATORS[node.op] ?? {};
    const afterWindows = node.parents.every((parent) => nodes[parent].length !== undefined);
    return [
      (accumulates || !/accumulate/i.test(node.op)) && node.op,
      node.queued && 'queueStream',
      ...takes.map((name) => `${node.op} ${node[name] ? 'with' : 'without'} ${name}`),
      windowed && node.slide > node.length && `${node.op} with gaps`,
      windowed && afterWindows && 'window of a window',
      sides === 'either' && `${node.op} with ${node.parents.length > 1 ? 'a stream' : 'an RDD'}`,
      sides === 'either' && node.parents.length > 1 && afterWindows && 'join of windows',
      node.forks && `fork of ${node.persist ?? 'objects'}`,
    ];
  };
  return [...nodes.flatMap(ofNode), ...outputs.map(({ kind }) => kind)].filter(Boolean);
}

export const ALL_FEATURES = [
  ...Object.entries(OPERATORS).flatMap(([op, { windowed, sides, takes = [] }]) => [
    op,
    ...takes.flatMap((name) => [`${op} with ${name}`, `${op} without ${name}`]),
    ...(windowed ? [`${op} with gaps`] : []),
    ...(sides === 'either' ? [`${op} with a stream`, `${op} with an RDD`] : []),
  ]),
  ...['queueStream', 'window of a window', 'join of windows', 'fork of objects', 'fork of serialized'],
  ...OUTPUTS,
];
