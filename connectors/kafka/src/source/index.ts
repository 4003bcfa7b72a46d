export { kafkaSource } from './kafka-source.js';
export type { KafkaSourceOptions } from './options.js';
