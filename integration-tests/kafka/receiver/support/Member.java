import java.io.*;
import java.time.Duration;
import java.util.*;
import org.apache.kafka.clients.consumer.*;
import org.apache.kafka.common.serialization.StringDeserializer;

/**
 * Argument: brokers. Obeys the lines "join GROUP STRATEGY TOPIC..." and "leave". Prints "value V" for each record that it
 * has committed, "holds N" when its number of partitions changes, and "left".
 */
public class Member {
  public static void main(String[] args) throws Exception {
    var commands = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = commands.readLine()) != null; ) {
      var words = List.of(line.split(" "));
      var settings = new HashMap<String, Object>(Map.of(
          "bootstrap.servers", args[0], "group.id", words.get(1), "auto.offset.reset", "earliest",
          "enable.auto.commit", false, "heartbeat.interval.ms", 100, "fetch.max.wait.ms", 50));
      if (words.get(2).equals("roundrobin")) settings.put("partition.assignment.strategy", RoundRobinAssignor.class.getName());
      try (var consumer = new KafkaConsumer<>(settings, new StringDeserializer(), new StringDeserializer())) {
        consumer.subscribe(words.subList(3, words.size()));
        for (int held = 0; !commands.ready(); ) {
          var records = consumer.poll(Duration.ofMillis(20));
          if (!records.isEmpty()) consumer.commitSync();
          for (var record : records) System.out.println("value " + record.value());
          if (consumer.assignment().size() != held) System.out.println("holds " + (held = consumer.assignment().size()));
        }
      }
      commands.readLine();
      System.out.println("left");
    }
  }
}
