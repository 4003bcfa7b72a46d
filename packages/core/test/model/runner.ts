import { deserialize, serialize } from 'node:v8';
// Runs a random graph on the engine, and compares what comes out with the model.
import { expect } from 'vitest';
import { range } from '../support/connectors.js';
import { runThrough } from './lives.js';
import { predict } from './naive.js';
import { OPERATORS, ORDERED, ORDERED_BY_KEY, UNORDERED } from './operators.js';
import { fixedPairs, functionsOf, INTERVAL, show, tickOf } from './records.js';

/** queueStream and parallelize give the program's own objects, and the operators here change their records. */
const copy = (record) => deserialize(serialize(record));

function addCounts(counts, more) {
  for (const name of Object.keys(more)) counts[name] = (counts[name] ?? 0) + more[name];
  return counts;
}

function declareNodes({ nodes, ticks }, ssc, world, accumulators) {
  const sourceOf = ({ queued, splitsAt }, index: number) =>
    queued
      ? ssc.queueStream(range(ticks, 1).map((tick) => splitsAt(tick).flat())).map(copy)
      : ssc.stream(world.source(`source ${index}`, splitsAt));
  const streams: any[] = [];
  for (const [index, node] of nodes.entries()) {
    // With a count of its own, since the context's may differ in a replay.
    const fixed = ssc.parallelize(fixedPairs(node.seed), node.seed % 2 ? 3 : 8).map(copy);
    const [stream, other = fixed] = node.parents.map((parent) => streams[parent]);
    const options = node.partitions ? { partitions: node.partitions } : {};
    const made =
      node.op === 'source'
        ? sourceOf(node, index)
        : OPERATORS[node.op].declare({ ssc, node, stream, other, options, accumulators, f: functionsOf(node) });
    if (node.persist) made.persist({ serialized: node.persist === 'serialized' });
    if (node.compaction) made.checkpoint(node.compaction * node.slide * INTERVAL);
    streams.push(made);
  }
  return streams;
}

/** `written[output][tick][partition]` holds the records. */
export async function run(graph, scenario) {
  const { outputs, ticks, accumulates } = graph;
  const written = outputs.map(() => ({}));
  const changedReplays: string[] = [];

  function declareOutput(stream, kind: string, index: number, { sink, life }, accumulators) {
    const partitionsAt = (time: number) => (written[index][tickOf(time)] ??= {});
    const append = (records, { time, partition }) =>
      (partitionsAt(time)[partition] ??= []).push(...structuredClone(records));
    const overwrite = (records, { time, partition = 0 }) =>
      life.around('callback', () => {
        accumulators?.sum.add(records.length);
        const before = partitionsAt(time)[partition];
        if (before && show(before) !== show(records)) changedReplays.push(`${show(before)} then ${show(records)}`);
        partitionsAt(time)[partition] = structuredClone(records);
      });
    if (kind === 'foreachPartition') stream.foreachPartition(overwrite);
    else if (kind === 'foreachRDD') stream.foreachRDD(async (rdd, time) => overwrite(await rdd.collect(), { time }));
    else stream.writeTo(sink(`table ${index}`, append, kind === 'keyedSink' ? ([key]) => key : undefined));
  }

  const { onDriver, ...end } = await runThrough({ ticks, ...scenario }, (ssc, world) => {
    const accumulators = accumulates
      ? { sum: ssc.accumulator(), byKey: ssc.accumulator({}, { merge: addCounts }) }
      : undefined;
    const streams = declareNodes(graph, ssc, world, accumulators);
    outputs.forEach(({ node, kind }, index) => declareOutput(streams[node], kind, index, world, accumulators));
    return accumulators;
  });
  return { ...end, written, changedReplays, totals: { sum: onDriver?.sum.value, byKey: onDriver?.byKey.value } };
}

/** Keeps as much of a batch as the specification fixes. */
function comparable(records, order: number, exact: boolean) {
  const rows = records.map(([key, value]) => [show(key), show(exact ? value : value.n)]);
  if (order === ORDERED_BY_KEY) rows.sort(([a], [b]) => Number(a > b) - Number(a < b));
  const lines = rows.map((row) => row.join(' '));
  return order === UNORDERED ? lines.sort() : lines;
}

const mapBatches = (batches, fn) => Object.entries<any>(batches).map(([tick, batch]) => [Number(tick), fn(batch)]);

export function expectModel(graph, result) {
  const { batches, totals } = predict(graph, result.lastTick);
  for (const [index, { node, kind }] of graph.outputs.entries()) {
    const { order, exact } = graph.nodes[node];
    const known = (records) =>
      comparable(records, Math.min(order, kind === 'keyedSink' ? ORDERED_BY_KEY : ORDERED), exact);
    const actual = mapBatches(result.written[index], (partitions) => known(Object.values(partitions).flat()));
    // A transactional sink does not hear of empty partitions, and foreachPartition not of a batch that has none.
    const heard = (all) => all.filter(([, lines]) => kind === 'foreachRDD' || lines.length > 0);
    expect(heard(actual), `${kind} of node ${node}`).toEqual(heard(mapBatches(batches[node], known)));
  }
  if (graph.accumulates) expect(result.totals).toEqual(totals);
  expect(result.changedReplays).toEqual([]);
  expect(result.strays).toEqual([]);
}

/** Every partition's records in order, up to `lastTick`: a restart near the end adds a batch. */
export const partitionsOf = ({ written }, lastTick: number) =>
  written.map((batches) => mapBatches(batches, show).filter(([tick]) => tick <= lastTick));
