import { corrupt, notYet } from './errors.js';
import { IndexView } from './index-view.js';
import { landmarkOf, type Landmark } from './landmark.js';
import { expand, type Page } from './partition-log.js';
import { SEGMENT_BYTES, type Topic } from './topic.js';

interface Scan {
  readonly view: IndexView;
  readonly last: Landmark | undefined;
  /** One fetch shows a segment as it was at one moment. So a scan is right if all after its first was unthinned. */
  readonly isOfOneMoment: boolean;
}

/** Reads the index from its start, and again if compaction may have misled it. The log is known to reach `least`. */
export async function readWhole(topic: Topic, least: bigint): Promise<Scan> {
  for (let earlier = new IndexView(); ;) {
    const fresh = await scan(topic, least);
    if (fresh.isOfOneMoment || fresh.view.isConfirmedBy(earlier)) return fresh;
    earlier = fresh.view;
  }
}

/** An end that was known earlier would not do: compaction may have dropped a record for one that lies beyond it. */
export function isAtEnd({ name }: Topic, { position }: IndexView, { batches, end }: Page, least: bigint): boolean {
  if (position >= end && position >= least) return true;
  if (batches.length === 0) throw notYet(name, `it gave nothing at offset ${position}, although the log goes on`);
  return false;
}

async function scan(topic: Topic, least: bigint): Promise<Scan> {
  const view = new IndexView();
  for (let firstEnd: bigint | undefined; ;) {
    const page = await topic.index.fetch(view.position, SEGMENT_BYTES);
    if (page === undefined && view.position === 0n) throw corrupt(topic.name, 'its oldest records were deleted');
    if (page === undefined) throw notYet(topic.name, 'it has become shorter');
    for (const batch of page.batches) view.add(batch, await expand(batch));
    firstEnd ??= view.position;
    if (!isAtEnd(topic, view, page, least)) continue;
    const last = page.batches.at(-1);
    return { view, last: last && landmarkOf(last), isOfOneMoment: view.thinnedUntil <= firstEnd };
  }
}
