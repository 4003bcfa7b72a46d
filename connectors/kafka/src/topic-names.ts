import { createHash } from 'node:crypto';

/** A source's pattern never matches a topic that begins so. */
export const OWN_TOPICS = '__millrace_';

/** Kafka refuses a topic whose name differs from another's only by '.' and '_', so a name with dots gets a hash. */
export function topicFor(kind: string, pipeline: string): string {
  const hash = pipeline.includes('.') ? `-${createHash('sha256').update(pipeline).digest('hex').slice(0, 12)}` : '';
  return `${OWN_TOPICS}${kind}_${pipeline.replaceAll('.', '_')}${hash}`;
}
