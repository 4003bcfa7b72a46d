// The README's pipeline, on the benchmark's topic and table.
import { definePipeline, json } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';
import { readJob, type Order } from './job.js';

const { brokers, topic, url, table, name, checkpoint } = readJob();

export default definePipeline({ name, batchInterval: '1s', checkpoint }, (ssc) => {
  ssc
    .stream(kafkaSource({ brokers, topics: [topic], startAt: 'earliest', value: json<Order>() }))
    .map(({ value }) => [value.customer, value.cents])
    .reduceByKey((a, b) => a + b)
    .map(([customer, cents]) => ({ customer, cents }))
    .writeTo(postgresSink({ url, table, key: ['customer'], increment: ['cents'] }));
});
