import type { NewestBatch } from '../checkpoint/ledger.js';
import type { LedgerEntry, Sink, SinkConnection } from '../contracts/sink.js';
import type { Graph } from '../dstream/graph.js';
import type { Identity } from './assignment.js';
import { callConnector, type Connections } from './connections.js';

// What the sinks say has been written to them.

function sinksToAsk(
  graph: Graph,
  identity: Identity,
  connections: Connections,
): [string, Sink<unknown>, SinkConnection<unknown>][] {
  return graph.outputs.flatMap((output, index) =>
    output.type === 'sink' ? [[identity.outputs[index]!, output.sink, connections.sinks[index]!]] : [],
  );
}

/** By output key. Without a checkpoint none is kept. */
export async function readLedgers(
  graph: Graph,
  identity: Identity,
  connections: Connections,
): Promise<Map<string, readonly LedgerEntry[]>> {
  const ledgers = new Map<string, readonly LedgerEntry[]>();
  if (identity.checkpoint === undefined) return ledgers;
  for (const [key, sink, connection] of sinksToAsk(graph, identity, connections)) {
    if (sink.guarantee === 'transactional') ledgers.set(key, await callConnector(sink, () => connection.readLedger!()));
  }
  return ledgers;
}

export async function newestBatch(
  graph: Graph,
  identity: Identity,
  connections: Connections,
): Promise<NewestBatch | undefined> {
  let newest: NewestBatch | undefined;
  for (const [, sink, connection] of sinksToAsk(graph, identity, connections)) {
    const time = await callConnector(sink, () => connection.newestBatch?.());
    if (time !== undefined && time > (newest?.time ?? -Infinity)) newest = { time, sink: sink.description };
  }
  return newest;
}
