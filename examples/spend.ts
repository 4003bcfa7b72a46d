import { definePipeline, json } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';

interface Order {
  customer: string;
  cents: number;
}

const brokers = (process.env.KAFKA_BROKERS ?? 'localhost:9092').split(',');

export default definePipeline({ name: 'spend', batchInterval: '1s', checkpoint: './checkpoint' }, (ssc) => {
  ssc
    .stream(kafkaSource({ brokers, topics: ['orders'], startAt: 'earliest', value: json<Order>() }))
    .map(({ value }) => [value.customer, value.cents])
    .reduceByKey((a, b) => a + b)
    .map(([customer, cents]) => ({ customer, cents }))
    .writeTo(postgresSink({ url: process.env.DATABASE_URL, table: 'spend', key: ['customer'], increment: ['cents'] }));
});
