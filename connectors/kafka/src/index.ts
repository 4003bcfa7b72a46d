export { kafkaSource } from './source/kafka-source.js';
export type { KafkaSourceOptions } from './source/options.js';
export type { KafkaHeaders, KafkaRecord } from './record.js';
