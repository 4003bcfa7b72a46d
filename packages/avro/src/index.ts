export { avro, type AvroOptions } from './avro.js';
export { confluentAvro } from './confluent-avro.js';
export type { ConfluentAvroOptions, SchemaReference } from './registry/options.js';
export type { AvroSchema } from './schema/text.js';
