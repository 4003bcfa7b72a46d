export { kafkaSource } from './kafka-source.js';
export type { KafkaSourceOptions } from './options.js';
export type { KafkaHeaders, KafkaRecord } from './record.js';
