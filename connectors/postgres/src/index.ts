export { postgresCheckpoint, type PostgresCheckpointOptions } from './checkpoint/postgres-checkpoint.js';
export type { PostgresSinkOptions } from './options.js';
export { postgresSink } from './postgres-sink.js';
