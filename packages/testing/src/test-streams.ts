import {
  checkOptions,
  MillraceError,
  type DStream,
  type Sink,
  type Source,
  type StreamingContext,
} from '@millrace/core';
import { Harness, type Runnable } from './harness.js';
import type { TestInput } from './inputs.js';
import { aCount, checkArgument, TEST_RULES, type TestOptions } from './options.js';
import type { TestOutput } from './recording.js';
import type { TestRun } from './test-run.js';

/** Any value at all. Constraining a type parameter by it makes `[a, b]` infer as a pair, not as an array. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
type AnyRecord = {} | null | undefined | readonly [];
type Batches<T> = readonly (readonly T[])[];
type NamedBatches = Readonly<Record<string, Batches<AnyRecord>>>;
type StreamsOf<Given extends NamedBatches> = { [Name in keyof Given]: DStream<Given[Name][number][number]> };
type RecordOf<Stream> = Stream extends DStream<infer T> ? T : never;
type StreamFunction<Streams, Out> = (streams: Streams, ssc: StreamingContext) => DStream<Out>;
type AnyBatches = Batches<unknown> | NamedBatches;
type AnyFunction = StreamFunction<never, unknown>;

/** What `testStreams` gives. `Streams` is the function's first argument, and `Out` the records that it makes. */
export interface StreamsTest<Streams, Out> extends TestRun<StreamFunction<Streams, Out>> {
  /** The only input, or the one with that name, to feed more batches to. */
  readonly input: Streams extends DStream<infer T>
    ? () => TestInput<T>
    : <Name extends keyof Streams>(name: Name) => TestInput<RecordOf<Streams[Name]>>;
  /** The stream that the function returned, as an exactly-once sink holds it. */
  output(): TestOutput<Out>;
}

/** The last argument of `runBatches`. */
export interface RunBatchesOptions extends TestOptions {
  /** How many batches to run. Default: as many as the longest input has. */
  batches?: number;
}

/** Starts a function from a stream to a stream, with `batches` fed and none yet run. */
export function testStreams<T extends AnyRecord, Out>(
  batches: Batches<T>,
  fn: StreamFunction<DStream<T>, Out>,
  options?: TestOptions,
): Promise<StreamsTest<DStream<T>, Out>>;
/** Starts a function from several named streams to a stream, with `batches` fed and none yet run. */
export function testStreams<Given extends NamedBatches, Out>(
  batches: Given,
  fn: StreamFunction<StreamsOf<Given>, Out>,
  options?: TestOptions,
): Promise<StreamsTest<StreamsOf<Given>, Out>>;
export async function testStreams(batches: AnyBatches, fn: AnyFunction, options: TestOptions = {}): Promise<unknown> {
  checkOptions('testStreams', options, TEST_RULES);
  const test = await start('testStreams()', batches, fn, options);
  const output = test.output(RESULT);
  // The function may write to sinks of its own.
  return Object.assign(test, { output: () => output });
}

/** Runs `batches` through a function from a stream to a stream, and gives the records of each batch that comes out. */
export function runBatches<T extends AnyRecord, Out>(
  batches: Batches<T>,
  fn: StreamFunction<DStream<T>, Out>,
  options?: RunBatchesOptions,
): Promise<Out[][]>;
/** Runs `batches` through a function of several named streams, and gives the records of each batch that comes out. */
export function runBatches<Given extends NamedBatches, Out>(
  batches: Given,
  fn: StreamFunction<StreamsOf<Given>, Out>,
  options?: RunBatchesOptions,
): Promise<Out[][]>;
export async function runBatches(
  batches: AnyBatches,
  fn: AnyFunction,
  options: RunBatchesOptions = {},
): Promise<unknown[][]> {
  checkOptions('runBatches', options, { ...TEST_RULES, batches: aCount });
  const test = await start('runBatches()', batches, fn, options);
  try {
    await test.advance(options.batches ?? Math.max(...inputsOf(batches).map(([, input]) => input.length)));
    return test
      .output(RESULT)
      .batches()
      .map(({ records }) => records);
  } finally {
    await test.stop();
  }
}

const RESULT = 'test-result';

/** Only ever declared: the harness puts its stand-ins in their place. */
const PLACEHOLDER = {
  kind: 'test',
  description: 'a test',
  open: (): Promise<never> => Promise.reject(new Error('A placeholder was opened.')),
};

function inputsOf(batches: AnyBatches): [id: string, batches: Batches<unknown>][] {
  return Array.isArray(batches) ? [['input', batches]] : Object.entries(batches as NamedBatches);
}

async function start(
  owner: string,
  batches: AnyBatches,
  fn: AnyFunction,
  options: TestOptions,
): Promise<Harness<AnyFunction>> {
  const inputs = typeof batches === 'object' && batches !== null ? inputsOf(batches) : [];
  checkArgument(
    owner,
    inputs.length > 0 && inputs.every(([, input]) => Array.isArray(input) && input.every(Array.isArray)),
    'an array of batches first, such as [[1, 2], [3]], or an object with such an array for each stream',
  );
  const toRunnable = (program: AnyFunction): Runnable => {
    checkArgument(owner, typeof program === 'function', 'a function from streams to a stream');
    return (ssc) => {
      const source: Source<unknown> = PLACEHOLDER;
      const sink: Sink<unknown> = { ...PLACEHOLDER, guarantee: 'idempotent' };
      const streams = inputs.map(([id]) => [id, ssc.stream(source, { id })] as const);
      const result = program((Array.isArray(batches) ? streams[0]![1] : Object.fromEntries(streams)) as never, ssc);
      if (typeof (result as Partial<DStream<unknown>> | undefined)?.writeTo !== 'function') {
        throw new MillraceError('ARGUMENT_INVALID', `The function given to ${owner} returned no DStream.`, {
          fix: 'Return the stream to check. A function that ends in its own outputs goes to testPipeline().',
        });
      }
      result.writeTo(sink, { id: RESULT });
    };
  };
  const test = await Harness.start(fn, toRunnable, options);
  for (const [id, input] of inputs) for (const batch of input) test.input(id).feed(batch);
  return test;
}
