import java.util.Map;
import org.apache.kafka.clients.producer.*;
import org.apache.kafka.common.serialization.StringSerializer;

/** Arguments: brokers, topic, record count, codecs. Writes the same records with each codec, to a partition each. */
public class Compressed {
  public static void main(String[] args) throws Exception {
    for (int partition = 0; partition + 3 < args.length; partition++) {
      Map<String, Object> settings = Map.of(
          "bootstrap.servers", args[0], "compression.type", args[partition + 3],
          "linger.ms", 1000, "batch.size", 200_000, "max.request.size", 4_000_000);
      try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
        int count = Integer.parseInt(args[2]);
        for (int i = 0; i < count; i++) {
          producer.send(new ProducerRecord<>(args[1], partition, "k" + i, ("é" + i).repeat(i % 50)));
        }
        // The broker takes a record of this size only if it is compressed.
        var last = producer.send(new ProducerRecord<>(args[1], partition, "large", "x".repeat(3_000_000)));
        producer.flush();
        last.get();
      }
    }
  }
}
