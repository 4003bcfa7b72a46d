import { checkOptions, type Pipeline, type StreamingContext } from '@millrace/core';
import { Harness, type Runnable } from './harness.js';
import type { TestInput } from './inputs.js';
import { checkArgument, TEST_RULES, type TestOptions } from './options.js';
import type { TestOutput } from './recording.js';
import type { TestRun } from './test-run.js';

type Program<Built> = Pipeline | ((ssc: StreamingContext) => Built | PromiseLike<Built>);

/** What `testPipeline` gives. */
export interface PipelineTest<Built = unknown> extends TestRun<Program<Built>> {
  /** What the build function returned, such as accumulators. A restore makes it anew. A `Pipeline` has none. */
  readonly built: Built;
  /** The stand-in for the source with that id, or else of that kind, such as `'kafka'`. The only one needs no name. */
  input<T = unknown>(name?: string): TestInput<T>;
  /** The stand-in for the sink with that id, or else of that kind, such as `'postgres'`. The only one needs no name. */
  output<T = unknown>(name?: string): TestOutput<T>;
}

/** Starts a pipeline, or a build function, with stand-ins for its sources and sinks. The real ones are never opened. */
export async function testPipeline<Built = unknown>(
  program: Program<Built>,
  options: TestOptions = {},
): Promise<PipelineTest<Built>> {
  checkOptions('testPipeline', options, TEST_RULES);
  return (await Harness.start(program, checked, options)) as PipelineTest<Built>;
}

function checked(program: Runnable): Runnable {
  checkArgument(
    'testPipeline() or restore()',
    typeof program === 'function' || typeof (program as Partial<Pipeline> | null)?.createContext === 'function',
    'what definePipeline() returned, or a function that declares streams on the context that it is given',
  );
  return program;
}
