import { setMaxListeners } from 'node:events';
import { connectorFailed, contractBroken, messageOf } from '../contracts/errors.js';
import type { Logger } from '../contracts/logger.js';
import type { SinkConnection } from '../contracts/sink.js';
import type { SourceConnection } from '../contracts/source.js';
import { hasMethods } from '../data/rules.js';
import type { Graph } from '../dstream/graph.js';
import { resolvesWithin, unlessAborted } from './abort.js';
import type { ConnectorContexts } from './connector-contexts.js';

const CLOSE_TIMEOUT = 5000;

interface Connector {
  readonly kind: string;
  readonly description: string;
}

/** Calls a connector, and names it on any error that does not explain itself. */
export async function callConnector<T>(connector: Connector, call: () => Promise<T> | T): Promise<T> {
  try {
    return await call();
  } catch (error) {
    throw connectorFailed(connector, error);
  }
}

/** One worker's open sources and sinks, in the graph's order. After an outage they are closed, and new ones opened. */
export class Connections {
  readonly sources: SourceConnection<unknown>[] = [];
  /** Empty where the output is no sink. */
  readonly sinks: (SinkConnection<unknown> | undefined)[] = [];
  private readonly closers: (() => Promise<void>)[] = [];
  private readonly controller = new AbortController();

  private constructor(private readonly logger: Logger) {
    setMaxListeners(0, this.controller.signal);
  }

  static async open(
    graph: Graph,
    contexts: ConnectorContexts,
    logger: Logger,
    signal: AbortSignal,
  ): Promise<Connections> {
    const connections = new Connections(logger);
    try {
      await unlessAborted(connections.openAll(graph, contexts), signal);
      return connections;
    } catch (error) {
      await connections.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    this.controller.abort();
    await Promise.all(this.closers.splice(0).map((close) => close()));
  }

  private async openAll(graph: Graph, contexts: ConnectorContexts): Promise<void> {
    const { signal } = this.controller;
    for (const [index, { source }] of graph.sources.entries()) {
      const methods = ['firstPosition', 'plan', 'read'];
      this.sources.push(await this.openOne(source, methods, () => source.open(contexts.source(index, signal))));
    }
    for (const [index, output] of graph.outputs.entries()) {
      if (output.type !== 'sink') continue;
      const { sink } = output;
      const methods = sink.guarantee === 'transactional' ? ['write', 'readLedger'] : ['write'];
      this.sinks[index] = await this.openOne(sink, methods, () => sink.open(contexts.sink(index, signal)));
    }
  }

  private async openOne<Open extends { close(): Promise<void> }>(
    connector: Connector,
    methods: string[],
    open: () => Promise<Open>,
  ): Promise<Open> {
    const connection = await callConnector(connector, open);
    this.closers.push(() => closeOrWarn(connection, `${connector.kind} (${connector.description})`, this.logger));
    // It may finish opening after the engine has given up on it.
    if (this.controller.signal.aborted) await this.close();
    this.controller.signal.throwIfAborted();
    const missing = [...methods, 'close'].find((method) => !hasMethods(connection, method));
    if (missing !== undefined) throw contractBroken(connector, `opened a connection with no ${missing}()`);
    return connection;
  }
}

/** A connection that cannot be closed must not hold up a stop, or hide the error that led to it. */
export async function closeOrWarn(connection: { close(): Promise<void> }, name: string, logger: Logger): Promise<void> {
  let trouble = `no answer in ${CLOSE_TIMEOUT} ms`;
  try {
    if (await resolvesWithin(Promise.resolve(connection.close()), CLOSE_TIMEOUT)) return;
  } catch (error) {
    trouble = messageOf(error);
  }
  logger.warn({}, `${name} did not close: ${trouble}`);
}
