import { accepts } from '../sink/accepts.js';
import { CODE } from '../sink/codes.js';
import type { Link } from '../sink/link.js';

/** Only a broker under ZooKeeper takes this request. */
const UPDATE_METADATA = { apiKey: 6, apiVersion: 0 };

/**
 * Decides whether a topic that a broker has denied is really missing. Under ZooKeeper, a broker that has just started
 * answers before it has heard of any topic, and a checkpoint would then look empty.
 */
export class Absence {
  /** A cluster may really have no topic. That is waited out only once. */
  private isClusterEmpty = false;

  /** Gives false if the topic has turned up. It is an outage if the brokers disagree. */
  async isSure(link: Link, topic: string): Promise<boolean> {
    if (!this.isClusterEmpty && (await accepts(link, UPDATE_METADATA))) {
      const { errorCode } = await link.patiently([CODE.UNKNOWN_TOPIC_OR_PARTITION], async () => {
        const known = await link.cluster.describe('all');
        return { errorCode: known.length > 0 ? CODE.NONE : CODE.UNKNOWN_TOPIC_OR_PARTITION };
      });
      if (link.partitionCount(topic) > 0) return false;
      this.isClusterEmpty = errorCode !== CODE.NONE;
    }
    await link.cluster.confirm(topic);
    return true;
  }
}
