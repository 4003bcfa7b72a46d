// Type-checked against each kind of install. It is never run.
import { bytes, json, StreamingContext, type DStream } from '@millrace/core';
import { fileSink, fileSource } from '@millrace/file';
import { kafkaSource, type KafkaRecord } from '@millrace/kafka';
import { postgresSink } from '@millrace/postgres';

type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function isStreamOf<Expected>(): <T>(
  stream: DStream<T>,
  ...same: Same<T, Expected> extends true ? [] : [never]
) => void;

const ssc = new StreamingContext({ batchInterval: '1s' });
const cluster = { brokers: ['localhost:9092'], topics: ['t'], startAt: 'latest' } as const;
const lines = ssc.stream(fileSource({ path: 'in' }));

isStreamOf<string>()(lines);
isStreamOf<KafkaRecord<string, string>>()(ssc.stream(kafkaSource(cluster)));
isStreamOf<KafkaRecord<Buffer, { n: number }>>()(
  ssc.stream(kafkaSource({ ...cluster, key: bytes(), value: json<{ n: number }>() })),
);
isStreamOf<[string, number]>()(lines.map((line) => [line, 1]).reduceByKey((a, b) => a + b));
isStreamOf<[string, number]>()(
  lines.flatMap((line) => line.split(' ').map((word) => [word, 1])).reduceByKey((a, b) => a + b),
);
isStreamOf<[string, number]>()(ssc.queueStream([[['a', 1]], []]).reduceByKey((a, b) => a + b));
isStreamOf<string>()(lines.map((line) => line.at(0)).filter((first) => first !== undefined));
isStreamOf<number>()(lines.count());
lines.count().writeTo(fileSink({ prefix: 'out/n' }));
lines.foreachRDD(async (rdd) =>
  (
    await rdd
      .map((line) => [line, 1])
      .reduceByKey(Math.max)
      .collect()
  )[0]?.[1].toFixed(),
);

// @ts-expect-error The check above can fail.
isStreamOf<number>()(lines);
// @ts-expect-error Only pairs can be reduced by key.
lines.reduceByKey((a) => a);
// @ts-expect-error A row is an object.
lines.writeTo(postgresSink({ url: undefined, table: 't' }));
// @ts-expect-error There is no such start.
kafkaSource({ ...cluster, startAt: 'oldest' });
