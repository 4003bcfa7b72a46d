/// <reference types="node" preserve="true" />

// For pipelines.
export { memoryCheckpoint } from './checkpoint/memory-store.js';
export type { ContextOptions } from './context-options.js';
export { StreamingContext, type StopOptions } from './context.js';
export { MillraceError, type MillraceErrorDetails } from './contracts/errors.js';
export type { Logger } from './contracts/logger.js';
export type { Duration, Json } from './contracts/values.js';
export { bytes, json, text, type Decoder } from './data/codecs.js';
export type { DStream, IdOptions } from './dstream/dstream.js';
export { definePipeline, type Pipeline } from './pipeline.js';
export type { RDD, ShuffleOptions } from './rdd/rdd.js';

// For connectors.
export type { CheckpointConnection, CheckpointContext, CheckpointStore } from './contracts/checkpoint-store.js';
export type {
  AdmitWrite,
  Guarantee,
  LedgerEntry,
  OutputId,
  Sink,
  SinkConnection,
  SinkContext,
  WrittenBatch,
} from './contracts/sink.js';
export type { Source, SourceConnection, SourceContext, SourcePlan } from './contracts/source.js';
export { formatRecord } from './data/format-record.js';
export { checkOptions, type OptionRule, type OptionRules } from './data/options.js';
