import { MessageChannel } from 'node:worker_threads';
import { DRIVER } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { linkedExchange } from '../rdd/linked-exchange.js';
import { ClusterMember } from '../scheduler/cluster-member.js';
import { Driver } from '../scheduler/driver.js';
import { storeOf, type Settings } from '../scheduler/settings.js';
import { lendCheckpoint } from './lent-checkpoint.js';
import { PortLink } from './port-link.js';
import type { Lead } from './threaded-runner.js';

export function leadOf(graph: Graph, settings: Settings, workers: number): Lead {
  return settings.cluster === undefined
    ? driverOfThreads(graph, settings, workers)
    : { runner: new ClusterMember(graph, settings) };
}

/** One driver lasts the whole run, so that a thread's death does not disturb its receivers. */
function driverOfThreads(graph: Graph, settings: Settings, workers: number): Lead {
  const link = new PortLink(DRIVER, workers);
  const driver = new Driver(graph, settings, linkedExchange(link, settings.spillAfterBytes));
  const equipped = new Set<number>();
  return {
    runner: driver,
    equip(thread) {
      const own = new MessageChannel();
      link.connect(thread, own.port1);
      equipped.delete(thread);
      for (const other of equipped) {
        const { port1, port2 } = new MessageChannel();
        link.introduce(thread, other, port1);
        link.introduce(other, thread, port2);
      }
      equipped.add(thread);
      return { link: own.port2, checkpoint: lendCheckpoint(storeOf(settings), () => driver.team.local.checkpoint()) };
    },
    lost: (outage) => driver.team.lose(outage),
    close: () => link.close(),
  };
}
