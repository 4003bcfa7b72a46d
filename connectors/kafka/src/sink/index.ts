export { kafkaSink } from './kafka-sink.js';
export type { KafkaMessage } from './message.js';
export type { KafkaSinkOptions } from './options.js';
