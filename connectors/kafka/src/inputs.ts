import type { Source } from '@millrace/core';

// How a sink learns which topics its pipeline reads. The mark survives a spread, and another installed copy knows it.

const READS_TOPIC = Symbol.for('millrace.kafka.readsTopic');

type ReadsTopic = (topic: string) => boolean;

/** Spread it into a source. */
export function readingTopics(readsTopic: ReadsTopic): object {
  return { [READS_TOPIC]: readsTopic };
}

/** A Kafka source that has lost its mark, or a list that is not known, may read any topic. */
export function mayRead(sources: readonly Source<unknown>[] | undefined, topic: string): boolean {
  if (sources === undefined) return true;
  return sources.some(
    (source) => (source as { [READS_TOPIC]?: ReadsTopic })[READS_TOPIC]?.(topic) ?? source.kind.startsWith('kafka'),
  );
}
