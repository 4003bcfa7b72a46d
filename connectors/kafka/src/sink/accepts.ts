import type { Request } from '../protocol/wire.js';
import type { Link } from './link.js';

/** Whether the cluster has that version of a request. */
export function accepts(link: Link, { apiKey, apiVersion }: Pick<Request, 'apiKey' | 'apiVersion'>): Promise<boolean> {
  return link.cluster.withBroker('any', 'list its requests', ({ versions }) => {
    const { minVersion = Infinity, maxVersion = -1 } = versions[apiKey] ?? {};
    return Promise.resolve(minVersion <= apiVersion && apiVersion <= maxVersion);
  });
}
