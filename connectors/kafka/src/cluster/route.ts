import { MillraceError } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import { Line } from './line.js';
import type { Seat } from './seating.js';

/** One request for frames may take this long, a long poll included. */
export const REQUEST_MS = 15_000;
/** How long frames may be held up by outages before the term is broken. Brokers take about 10 s to replace a dead leader. */
export const PATIENCE_MS = 45_000;

/** What the two directions of a term's traffic go by. */
export interface Route {
  readonly options: ClusterOptions;
  readonly topic: string;
  readonly seat: Required<Seat>;
  /** Aborts when the term's traffic is to stop. */
  readonly signal: AbortSignal;
}

/** A line that knows the topic's leaders, and fails for good if the topic is not the one that the term began with. */
export function lineTo({ options, signal, topic, seat }: Route): Line<void> {
  return new Line(options, signal, async ({ cluster }) => {
    const [found] = await cluster.describe([topic]);
    const isSame = seat.topic.id === undefined || found?.id === undefined || found.id === seat.topic.id;
    if (isSame && (found?.partitions.length ?? 0) >= seat.topic.partitions) return;
    await cluster.confirm(topic);
    throw framesLost(`the topic '${topic}' was deleted`);
  });
}

/** Only its text is shown, as the reason why the term is broken. */
export function framesLost(why: string): MillraceError {
  return new MillraceError('KAFKA_REQUEST_FAILED', `What the members sent each other is lost: ${why}.`);
}
