import { MillraceError } from '@millrace/core';
import { countMembers, fetchOffsets } from '../client/group-offsets.js';
import { keyOf, placeOf, type TopicPartition } from '../record.js';
import { advance, type Position } from './position.js';
import type { KafkaStart } from './start-at.js';
import type { Surroundings } from './topic-changes.js';

type Given = Extract<KafkaStart, { offsets: unknown } | { group: unknown }>;
/** In the order of the partitions. One that has none is read from its beginning. */
type Offsets = (bigint | undefined)[];

/** Whatever is wrong with `startAt` is found here, while changing it still has an effect. */
export async function firstPosition(startAt: KafkaStart, around: Surroundings): Promise<Position> {
  // The beginning is looked up by the first plan, so that retention at work until then is no loss.
  if (startAt === 'earliest') return { topics: [] };
  const { cluster, selection } = around;
  const partitions = await selection.resolve(cluster);
  // Taken first, so that a record which comes after a look-up by time has found none is not passed over.
  const stables = await cluster.offsets(partitions, 'stable');
  let offsets: Offsets = stables;
  if (startAt !== 'latest' && 'timestamp' in startAt) {
    const found = await cluster.offsets(partitions, Number(startAt.timestamp));
    offsets = found.map((offset, index) => (offset < 0n ? stables[index] : offset));
  } else if (startAt !== 'latest') offsets = await givenOffsets(startAt, partitions, stables, around);
  const progress = partitions.flatMap((place, index) => {
    const offset = offsets[index];
    return offset === undefined
      ? []
      : { ...place, offset, topicId: cluster.topicId(place.topic), epoch: cluster.epochOf(place) };
  });
  return { topics: advance([], progress) };
}

async function givenOffsets(
  startAt: Given,
  partitions: readonly TopicPartition[],
  stables: readonly bigint[],
  around: Surroundings,
): Promise<Offsets> {
  const { cluster, loss } = around;
  const listed = 'group' in startAt ? await groupOffsets(startAt.group, partitions, around) : startAt.offsets;
  const owner = 'group' in startAt ? `The group '${startAt.group}'` : 'startAt';
  const given = new Map(listed.map((own) => [keyOf(own), BigInt(own.offset)]));
  const read = new Set(partitions.map(keyOf));
  const stray = listed.find((own) => !read.has(keyOf(own)));
  if (stray !== undefined) {
    throw invalid(
      `${owner} has an offset for ${placeOf(stray)}, which the source does not read.`,
      'Correct it, or topics.',
    );
  }

  const [starts, ends] = await Promise.all([cluster.offsets(partitions, 'start'), cluster.offsets(partitions, 'end')]);
  const lacking = partitions.filter((place, index) => !given.has(keyOf(place)) && starts[index]! < ends[index]!);
  if (lacking.length > 0 && startAt.otherwise === undefined) {
    const others = lacking.length > 1 ? ` and ${lacking.length - 1} more` : '';
    const fix =
      "Correct startAt, or add otherwise: 'earliest' to it to read such partitions whole, or 'latest' to skip what they hold.";
    throw invalid(`${owner} has no offset for ${placeOf(lacking[0]!)}${others}, where there are records.`, fix);
  }
  const offsets: Offsets = [];
  for (const [index, place] of partitions.entries()) {
    const [offset, start, end] = [given.get(keyOf(place)), starts[index]!, ends[index]!];
    if (offset !== undefined && offset > end) {
      await cluster.confirm(place.topic);
      const what = `${owner} has the offset ${offset} for ${placeOf(place)}, but that log ends at ${end}.`;
      throw invalid(what, 'Check that the offset belongs to this topic, on this cluster.');
    }
    if (offset !== undefined && offset < start) loss.deleted(place, offset, start);
    if (offset === undefined) offsets.push(startAt.otherwise === 'latest' ? stables[index] : undefined);
    else offsets.push(offset < start ? start : offset);
  }
  return offsets;
}

async function groupOffsets(
  group: string,
  partitions: readonly TopicPartition[],
  { cluster, logger }: Surroundings,
): ReturnType<typeof fetchOffsets> {
  const members = await countMembers(cluster, group);
  const code = 'KAFKA_GROUP_ACTIVE';
  if (members > 0) {
    const advice = 'What they read from now on, this pipeline reads too: stop them first to hand over exactly.';
    logger.warn({ code }, `${code}: The group '${group}' still has members (${members}). ${advice}`);
  }
  return fetchOffsets(cluster, group, partitions);
}

function invalid(what: string, fix: string): MillraceError {
  return new MillraceError('KAFKA_START_INVALID', what, { fix });
}
