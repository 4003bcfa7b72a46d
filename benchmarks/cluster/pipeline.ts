// A stateful Kafka-to-PostgreSQL pipeline that prints its events as lines of JSON.
import { definePipeline, type State } from '@millrace/core';
import { kafkaSource } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';
import { readJob, type Job } from '../job.js';

const { brokers, topic, url, table, name, checkpoint } = readJob<Omit<Job, 'records'>>();

export default definePipeline({ name, batchInterval: '500ms', checkpoint }, (ssc) => {
  ssc
    .stream(kafkaSource({ brokers, topics: [topic], startAt: 'earliest' }))
    .map(({ value }) => [value, 1])
    .reduceByKey((a, b) => a + b)
    .mapWithState((customer, orders, state: State<number>) => {
      state.update((state.exists ? state.get() : 0) + (orders ?? 0));
      return { customer, orders: state.get() };
    })
    .writeTo(postgresSink({ url, table, key: ['customer'] }));
  ssc.on('batchCompleted', ({ processingTime, records }) => console.log(JSON.stringify({ processingTime, records })));
  ssc.on('clusterChanged', ({ workers }) => console.log(JSON.stringify({ workers })));
});
