export { kafkaCheckpoint, type KafkaCheckpointOptions } from './kafka-checkpoint.js';
