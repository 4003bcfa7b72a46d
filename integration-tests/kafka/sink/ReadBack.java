import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.*;

/**
 * Arguments: brokers, a spare topic, topics. Reads the topics committed, and prints a line for each record. Its last field is
 * the partition that Java's producer gives the same key in the spare topic.
 */
public class ReadBack {
  static String hex(byte[] bytes) {
    return bytes == null ? "null" : HexFormat.of().formatHex(bytes);
  }

  public static void main(String[] args) throws Exception {
    Map<String, Object> reading = Map.of("bootstrap.servers", args[0], "isolation.level", "read_committed");
    var records = new ArrayList<ConsumerRecord<byte[], byte[]>>();
    try (var consumer = new KafkaConsumer<>(reading, new ByteArrayDeserializer(), new ByteArrayDeserializer())) {
      var places = new ArrayList<TopicPartition>();
      for (int i = 2; i < args.length; i++) {
        for (var info : consumer.partitionsFor(args[i])) places.add(new TopicPartition(args[i], info.partition()));
      }
      consumer.assign(places);
      consumer.seekToBeginning(places);
      var ends = consumer.endOffsets(places);
      while (places.stream().anyMatch(place -> consumer.position(place) < ends.get(place))) {
        consumer.poll(Duration.ofMillis(50)).forEach(records::add);
      }
    }
    Map<String, Object> writing = Map.of("bootstrap.servers", args[0]);
    try (var producer = new KafkaProducer<>(writing, new ByteArraySerializer(), new ByteArraySerializer())) {
      var sent = records.stream().map(record -> producer.send(new ProducerRecord<>(args[1], record.key(), null))).toList();
      var out = new StringBuilder();
      for (int i = 0; i < records.size(); i++) {
        var record = records.get(i);
        var headers = new StringJoiner(",");
        for (var header : record.headers()) headers.add(header.key() + "=" + hex(header.value()));
        String value = record.value() == null ? "null" : record.value().length + ":" + Arrays.hashCode(record.value());
        out.append(String.join(" ", "" + Arrays.asList(args).indexOf(record.topic()), hex(record.key()), value,
            "" + record.timestamp(), headers.toString(), "" + record.partition(), "" + sent.get(i).get().partition())).append('\n');
      }
      System.out.write(out.toString().getBytes(StandardCharsets.UTF_8));
      System.out.flush();
    }
  }
}
