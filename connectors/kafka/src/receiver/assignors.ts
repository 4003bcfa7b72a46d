import type { TopicPartition } from '../record.js';

/** The topics that each member wants, by member id. */
export type Subscriptions = ReadonlyMap<string, readonly string[]>;

/** By the names that every client knows them by, best first. A group uses one that all its members offer. */
export const STRATEGIES = ['range', 'roundrobin'];

/** Gives each partition to one member that wants its topic. `partitions` are in order of topic and number. */
export function assign(
  strategy: string,
  subscriptions: Subscriptions,
  partitions: readonly TopicPartition[],
): Map<string, TopicPartition[]> {
  const members = [...subscriptions.keys()].sort();
  const shares = new Map(members.map((member) => [member, [] as TopicPartition[]]));
  let turn = 0;
  for (const topic of new Set(partitions.map((place) => place.topic))) {
    const wants = (member: string): boolean => subscriptions.get(member)!.includes(topic);
    const takers = members.filter(wants);
    const left = partitions.filter((place) => place.topic === topic);
    if (strategy === 'range') {
      for (const [index, member] of takers.entries())
        shares.get(member)!.push(...left.splice(0, Math.ceil(left.length / (takers.length - index))));
      continue;
    }
    while (takers.length > 0 && left.length > 0) {
      const member = members[turn++ % members.length]!;
      if (wants(member)) shares.get(member)!.push(left.shift()!);
    }
  }
  return shares;
}
