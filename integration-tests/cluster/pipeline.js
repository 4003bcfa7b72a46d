// The pipeline under test. A record that is lost or doubled shows in every table, and in every later sum of its key.
import { definePipeline } from '@millrace/core';
import { kafkaSink, kafkaSource } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';

const { name, member, interval, window, brokers, input, output, url } = JSON.parse(process.env.PIPELINE);

const add = (a, b) => a + b;
const withTime = (rdd, time) => rdd.map((row) => ({ ...row, time }));

export default definePipeline({ name, batchInterval: interval, partitions: 8, startTimeout: '2m' }, (ssc) => {
  const numbers = ssc
    .stream(kafkaSource({ brokers, topics: [input], startAt: 'earliest' }))
    .map(({ key, value }) => [key, Number(value)]);

  const sums = numbers.mapWithState((key, number, sum) => {
    sum.update((sum.exists ? sum.get() : 0) + number);
    return { key, number, sum: sum.get(), member };
  });
  sums.transform(withTime).writeTo(postgresSink({ url, table: 'sums' }));

  numbers
    .reduceByKey(add)
    .map(([key, total]) => ({ key, total, member }))
    .writeTo(postgresSink({ url, table: 'totals', key: ['key'], increment: ['total'] }));

  numbers
    .reduceByKeyAndWindow(add, window)
    .map(([key, total]) => ({ key, total, member }))
    .transform(withTime)
    .writeTo(postgresSink({ url, table: 'windows', key: ['time', 'key'] }));

  if (output !== undefined) {
    sums
      .map(({ key, number, sum }) => ({ key, value: `${number} ${sum}` }))
      .writeTo(kafkaSink({ brokers, topic: output }));
  }

  for (const event of ['clusterChanged', 'batchStarted', 'batchCompleted']) {
    ssc.on(event, ({ time, replay, workers, drives }) =>
      console.log(JSON.stringify({ event, time, replay, workers, drives })),
    );
  }
});
