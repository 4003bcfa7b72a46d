import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/**
 * Arguments: brokers, topic, seed. Interleaves three transactional producers and a plain one. Then prints, for each
 * offset of the log, a line with the offset:value pairs that a read-committed consumer gets from there on.
 */
public class Interleaved {
  public static void main(String[] args) throws Exception {
    var partition = new TopicPartition(args[1], 0);
    print(args[0], partition, write(args[0], partition.topic(), new Random(Long.parseLong(args[2]))));
  }

  static KafkaProducer<byte[], String> producer(String brokers, String transactionalId) {
    var settings = new HashMap<String, Object>(Map.of("bootstrap.servers", brokers, "retry.backoff.ms", 10));
    if (transactionalId != null) settings.put("transactional.id", transactionalId);
    var producer = new KafkaProducer<>(settings, new ByteArraySerializer(), new StringSerializer());
    if (transactionalId != null) producer.initTransactions();
    return producer;
  }

  /** Gives the number of offsets used: one for each record and each marker. */
  static long write(String brokers, String topic, Random random) {
    var producers = new ArrayList<KafkaProducer<byte[], String>>();
    for (int i = 0; i < 4; i++) producers.add(producer(brokers, i < 3 ? topic + i : null));
    var fates = new String[] {null, null, null, "plain"};
    long offsets = 0;
    for (int step = 0; step < 63; step++) {
      boolean closing = step >= 60;
      int who = closing ? step - 60 : random.nextInt(4);
      var producer = producers.get(who);
      if (who < 3 && fates[who] != null && (closing || random.nextBoolean())) {
        if (fates[who].equals("aborted")) producer.abortTransaction();
        else producer.commitTransaction();
        fates[who] = null;
        offsets++;
      } else if (!closing) {
        if (fates[who] == null) {
          producer.beginTransaction();
          fates[who] = random.nextBoolean() ? "aborted" : "committed";
        }
        for (int left = 1 + random.nextInt(3); left > 0; left--) {
          // Four zero bytes are also the key of an abort marker.
          byte[] key = random.nextBoolean() ? new byte[4] : null;
          producer.send(new ProducerRecord<>(topic, 0, key, fates[who] + offsets++));
        }
        producer.flush();
      }
    }
    producers.forEach(KafkaProducer::close);
    return offsets;
  }

  static void print(String brokers, TopicPartition partition, long end) {
    Map<String, Object> settings =
        Map.of("bootstrap.servers", brokers, "isolation.level", "read_committed", "fetch.max.wait.ms", 5);
    try (var consumer = new KafkaConsumer<>(settings, new ByteArrayDeserializer(), new StringDeserializer())) {
      consumer.assign(List.of(partition));
      for (long from = 0; from < end; from++) {
        consumer.seek(partition, from);
        var line = new StringJoiner(" ").add("from" + from);
        while (consumer.position(partition) < end) {
          for (var record : consumer.poll(Duration.ofMillis(20))) line.add(record.offset() + ":" + record.value());
        }
        System.out.println(line);
      }
    }
  }
}
