export * from './checkpoint/index.js';
export * from './cluster/index.js';
export * from './receiver/index.js';
export type { KafkaHeaders, KafkaRecord } from './record.js';
export * from './sink/index.js';
export * from './source/index.js';
