export { kafkaRDD, type KafkaRDDOptions } from './kafka-rdd.js';
export { kafkaSource } from './kafka-source.js';
export { offsetRanges, type KafkaOffsetRange } from './offset-ranges.js';
export type { KafkaSourceOptions } from './options.js';
