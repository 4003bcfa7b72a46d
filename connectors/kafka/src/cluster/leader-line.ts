import { setTimeout as sleep } from 'node:timers/promises';
import { MillraceError } from '@millrace/core';
import type { Cluster } from '../client/cluster.js';
import type { Link } from '../sink/link.js';
import { Line } from './line.js';
import { framesLost, REQUEST_MS, type Route } from './route.js';

/** How long frames may be held up by outages before the term is broken. Brokers take about 10 s to replace a dead leader. */
const PATIENCE_MS = 45_000;
/** A request that is this late may be waiting for a broker that has frozen. */
const LATE_MS = 1000;
const LOOK_EVERY_MS = 500;
const LOOK_MS = 2000;

/** Connections to the leaders of a term's topic. A late request is given up as soon as Kafka has chosen another leader. */
export class LeaderLine {
  private readonly line: Line<void>;

  constructor(private readonly route: Route) {
    this.line = lineTo(route);
  }

  /** Ahead of need. */
  connect(): void {
    this.line.use(REQUEST_MS, () => Promise.resolve()).catch(() => undefined);
  }

  /** Tries again through outages. `waitMs` is how long the broker has been asked to wait. */
  insist<T>(act: (link: Link) => Promise<T>, waitMs = 0): Promise<T> {
    return this.line.insist(PATIENCE_MS, REQUEST_MS, async (_, link) => {
      let late: AbortController | undefined;
      const timer = setTimeout(() => {
        late = new AbortController();
        this.cutOnceDeposed(link, late.signal).catch(() => undefined);
      }, waitMs + LATE_MS);
      // Connections that are cut fail what waits on them.
      try {
        return await act(link);
      } finally {
        clearTimeout(timer);
        late?.abort();
      }
    });
  }

  private async cutOnceDeposed(link: Link, signal: AbortSignal): Promise<void> {
    const { options, topic } = this.route;
    const scout = new Line(options, signal, () => Promise.resolve());
    const look = async (_: void, { cluster }: Link): Promise<boolean> => {
      await cluster.describe([topic]);
      return knowsNewerLeader(cluster, link.cluster, topic);
    };
    while (!(await scout.insist(REQUEST_MS, LOOK_MS, look))) await sleep(LOOK_EVERY_MS, undefined, { signal });
    if (signal.aborted || link.signal.aborted) return;
    const what = `A leader of the topic '${topic}' was replaced before it answered.`;
    this.line.cut(new MillraceError('KAFKA_UNREACHABLE', what, { retryable: true }));
  }
}

function knowsNewerLeader(fresh: Cluster, old: Cluster, topic: string): boolean {
  return old.partitionsOf(topic).some((place) => {
    const isOutOfDate = (fresh.epochOf(place) ?? 0) < (old.epochOf(place) ?? 0);
    return fresh.has(place) && fresh.leaderOf(place) !== old.leaderOf(place) && !isOutOfDate;
  });
}

/** A line that knows the topic's leaders, and fails for good if the topic is not the one that the term began with. */
function lineTo({ options, signal, topic, seat }: Route): Line<void> {
  return new Line(options, signal, async ({ cluster }) => {
    const [found] = await cluster.describe([topic]);
    const isSame = seat.topic.id === undefined || found?.id === undefined || found.id === seat.topic.id;
    if (isSame && (found?.partitions.length ?? 0) >= seat.topic.partitions) return;
    await cluster.confirm(topic);
    throw framesLost(`the topic '${topic}' was deleted`);
  });
}
