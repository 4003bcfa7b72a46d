// The pipeline under test. A record that is lost or doubled on its way in changes every later sum of its key.
import { definePipeline } from '@millrace/core';
import { kafkaSink, kafkaSource } from '@millrace/kafka';

const { brokers, clientId, input, output } = JSON.parse(process.env.RELAY);

export default definePipeline(
  { name: output, batchInterval: '100ms', checkpoint: './checkpoint', partitions: 3, startTimeout: '2m' },
  (ssc) => {
    ssc
      .stream(kafkaSource({ brokers, clientId, topics: [input], startAt: 'earliest' }))
      .map(({ key, value }) => [key, Number(value)])
      .mapWithState((key, number, sum) => {
        sum.update((sum.exists ? Number(sum.get()) : 0) + number);
        return { key, value: `${number} ${sum.get()}` };
      })
      .writeTo(kafkaSink({ brokers, clientId, topic: output }));
  },
);
