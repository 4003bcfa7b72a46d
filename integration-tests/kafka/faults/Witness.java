import java.time.Duration;
import java.util.*;
import java.util.concurrent.locks.LockSupport;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/**
 * Arguments: brokers, input topic, key count, and optionally an output topic. Sends the numbers from 0 to the input, and
 * meanwhile prints what a read-committed consumer sees in the output. A first byte on standard input stops the
 * sending. A second has it read the output to its very end.
 */
public class Witness {
  static volatile int orders = 0;

  public static void main(String[] args) throws Exception {
    Thread.setDefaultUncaughtExceptionHandler((thread, error) -> fail(error));
    new Thread(Witness::takeOrders).start();
    new Thread(() -> send(args[0], args[1], Integer.parseInt(args[2]))).start();
    if (args.length > 3) watch(args[0], args[3]);
  }

  static void fail(Throwable error) {
    error.printStackTrace();
    Runtime.getRuntime().halt(1);
  }

  /** Input closes when the test's process ends, however it does. */
  static void takeOrders() {
    try {
      while (System.in.read() >= 0) orders++;
      Runtime.getRuntime().halt(0);
    } catch (java.io.IOException error) {
      fail(error);
    }
  }

  static Map<String, Object> settings(String brokers, Map<String, Object> own) {
    var settings = new HashMap<>(own);
    settings.putAll(Map.of("bootstrap.servers", brokers, "retry.backoff.max.ms", 200, "reconnect.backoff.max.ms", 200));
    return settings;
  }

  static void send(String brokers, String topic, int keys) {
    var settings = settings(brokers, Map.of("enable.idempotence", true, "delivery.timeout.ms", 600_000));
    long sent = 0;
    try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
      while (orders == 0) {
        for (int i = 0; i < keys; i++) {
          producer.send(new ProducerRecord<>(topic, "k" + i, "" + sent++), (place, error) -> {
            if (error != null) fail(error);
          });
        }
        System.out.println("sent " + sent);
        LockSupport.parkNanos(50_000_000);
      }
    }
    System.out.println("stored " + sent);
  }

  static void watch(String brokers, String topic) {
    try (var committed = consumer(brokers, topic, "read_committed");
        var all = consumer(brokers, topic, "read_uncommitted")) {
      Map<TopicPartition, Long> ends = null;
      while (ends == null || !reached(committed, ends)) {
        var lines = new StringBuilder();
        for (var record : committed.poll(Duration.ofMillis(100))) lines.append("seen " + record.key() + " " + record.value() + "\n");
        System.out.print(lines);
        // These are the high watermarks, so a transaction that was left open keeps the loop from ending.
        if (ends == null && orders > 1) ends = all.endOffsets(all.assignment());
      }
      long written = 0;
      while (!reached(all, ends)) written += all.poll(Duration.ofMillis(100)).count();
      System.out.println("written " + written);
    }
  }

  static boolean reached(Consumer<?, ?> consumer, Map<TopicPartition, Long> ends) {
    return ends.entrySet().stream().allMatch(end -> consumer.position(end.getKey()) >= end.getValue());
  }

  static Consumer<String, String> consumer(String brokers, String topic, String isolation) {
    var own = Map.<String, Object>of("isolation.level", isolation, "auto.offset.reset", "none", "fetch.max.wait.ms", 100);
    var consumer = new KafkaConsumer<>(settings(brokers, own), new StringDeserializer(), new StringDeserializer());
    var partitions = List.of(new TopicPartition(topic, 0), new TopicPartition(topic, 1), new TopicPartition(topic, 2));
    consumer.assign(partitions);
    for (var partition : partitions) consumer.seek(partition, 0);
    return consumer;
  }
}
