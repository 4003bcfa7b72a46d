export { kafkaCluster, type KafkaClusterOptions } from './kafka-cluster.js';
