export type { PostgresSinkOptions } from './options.js';
export { postgresSink } from './postgres-sink.js';
