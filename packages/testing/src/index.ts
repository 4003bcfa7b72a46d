export type { TestInput } from './inputs.js';
export type { LogLine } from './log.js';
export type { CrashOptions, RestoreOptions, TestOptions } from './options.js';
export type { OutputBatch, TestOutput } from './recording.js';
export { testPipeline, type PipelineTest } from './test-pipeline.js';
export type { TestRun } from './test-run.js';
export { runBatches, testStreams, type RunBatchesOptions, type StreamsTest } from './test-streams.js';
