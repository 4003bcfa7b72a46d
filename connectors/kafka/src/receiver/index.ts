export { kafkaReceiverSource } from './kafka-receiver-source.js';
export type { KafkaReceiverOptions } from './options.js';
