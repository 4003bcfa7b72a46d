import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import { DRIVER, type Exchange } from '../contracts/exchange.js';
import type { Intake } from '../contracts/intake.js';
import { BlockKeeper } from '../data/block-keeper.js';
import type { Graph } from '../dstream/graph.js';
import { Job } from '../rdd/job.js';
import { unlessAborted } from './abort.js';
import type { Assignment, Identity, Preparation, Report } from './assignment.js';
import { closeOrWarn, Connections } from './connections.js';
import { connectorContexts } from './connector-contexts.js';
import { dueStreams } from './due-streams.js';
import { partitionersOf } from './layouts.js';
import { LetterTally } from './letter-tally.js';
import { OutputRunner } from './output-runner.js';
import { RunningBatch } from './running-batch.js';
import { storeOf, type Settings } from './settings.js';
import { restoreAccumulators, useBroadcasts, type Totals } from './shared-variables.js';
import { WorkerState } from './worker-state.js';

/** By graph, since it outlasts a worker: a member of a cluster makes a new one for each term. */
const lastAttempts = new WeakMap<Graph, Promise<unknown>>();

/** Runs its share of each batch. It knows of other workers only through the exchange. */
export class Worker {
  private readonly keeper: BlockKeeper;
  private readonly state: WorkerState;
  private readonly outputs: OutputRunner;
  private connections: Connections | undefined;
  private store: Promise<CheckpointConnection> | undefined;

  /** `halted` aborts when the pipeline is stopped at once. */
  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    readonly exchange: Exchange,
    private readonly halted: AbortSignal = new AbortController().signal,
    private readonly intakes: ReadonlyMap<number, Intake> = new Map(),
  ) {
    const { worker, workers } = exchange;
    this.keeper = new BlockKeeper(settings.spillAfterBytes);
    this.state = new WorkerState(graph.stateful(), worker, (partition) => partition % workers === worker, this.keeper);
    this.outputs = new OutputRunner(graph, settings);
  }

  /** It stays open through outages. */
  checkpoint(): Promise<CheckpointConnection> {
    const { name: pipeline, logger } = this.settings;
    const open = async (): Promise<CheckpointConnection> =>
      storeOf(this.settings).open({ pipeline, logger, signal: this.halted });
    return (this.store ??= open().catch((error: unknown) => {
      this.store = undefined;
      throw error;
    }));
  }

  async sees(key: string, signal: AbortSignal): Promise<boolean> {
    const reading = this.checkpoint().then((store) => store.read(key));
    return (await unlessAborted(reading, signal)) !== undefined;
  }

  async connect(identity: Identity, signal: AbortSignal): Promise<Connections> {
    if (this.connections !== undefined) return this.connections;
    const { graph, settings, intakes } = this;
    const contexts = connectorContexts(
      graph,
      identity,
      settings,
      await unlessAborted(this.checkpoint(), signal),
      intakes,
      this.exchange.worker === DRIVER,
    );
    return (this.connections = await Connections.open(graph, contexts, settings.logger, signal));
  }

  async disconnect(): Promise<void> {
    const { connections } = this;
    this.connections = undefined;
    await connections?.close();
  }

  async close(): Promise<void> {
    await this.disconnect();
    this.state.release();
    this.exchange.discard(attemptsUpTo(Infinity));
    // It may still be opening.
    const close = async (): Promise<void> => (await this.store?.catch(() => undefined))?.close();
    await closeOrWarn({ close }, 'The checkpoint', this.settings.logger);
  }

  /** Connects, and takes this worker's state to the last commit. */
  async prepare({ identity, state: view, layout }: Preparation, signal: AbortSignal): Promise<void> {
    await this.connect(identity, signal);
    const partitioner = partitionersOf(this.graph, identity, layout);
    const connection = await this.checkpoint();
    signal.throwIfAborted();
    restoreAccumulators(this.graph, view);
    const where = storeOf(this.settings).description;
    await unlessAborted(
      this.state.restore({ view, connection, where, signal, partitioner: ({ shuffle }) => partitioner(shuffle) }),
      signal,
    );
  }

  /** The next batch would bring these, but there is none after the last. */
  restoreTotals(totals: Totals): void {
    restoreAccumulators(this.graph, totals);
  }

  async run(assignment: Assignment, signal: AbortSignal): Promise<Report> {
    const { attempt, identity, plan, state: view } = assignment;
    const { graph } = this;
    this.exchange.discard(attemptsUpTo(countOf(attempt) - 1));
    // A function that an aborted attempt left running could otherwise add to this one's totals.
    if (graph.accumulators.length > 0) await unlessAborted(lastAttempts.get(graph) ?? Promise.resolve(), signal);
    await this.prepare({ identity, state: view, layout: plan }, signal);
    const [connections, store] = [this.connections!, await this.checkpoint()];
    await unlessAborted(useBroadcasts(graph, plan, store), signal);

    const due = dueStreams(graph, view, plan.time);
    const state = this.state.begin(attempt, plan.time, view, due);
    const shared = this.exchange.workers > 1 || this.settings.cluster !== undefined;
    const job = new Job(this.exchange, attempt, signal, this.keeper, shared);
    const batch = new RunningBatch(graph, assignment, connections, job, due, state);
    const work = async (): Promise<Report> => {
      const tally = new LetterTally(job, assignment, store, this.settings.acknowledged);
      const outputs = await this.outputs.run(batch, assignment, connections, tally);
      await batch.gatherAccumulators();
      signal.throwIfAborted();
      this.acceptAdditions(false);
      const { heldBytes, carriedRecords } = job;
      return {
        ...outputs,
        heldBytes,
        carriedRecords,
        recordsRead: batch.recordsRead,
        logs: await state.write(store),
      };
    };
    this.acceptAdditions(true);

    try {
      const working = work();
      lastAttempts.set(
        graph,
        working.catch(() => undefined),
      );
      return await unlessAborted(working, signal);
    } finally {
      this.acceptAdditions(false);
      batch.close();
      this.exchange.discard(attemptsUpTo(countOf(attempt)));
    }
  }

  private acceptAdditions(accepting: boolean): void {
    for (const accumulator of this.graph.accumulators) accumulator.accepting = accepting;
  }
}

function countOf(attempt: string): number {
  return parseInt(attempt.slice(attempt.indexOf('.') + 1), 10);
}

/** A faster worker may have begun a later attempt already, and what it has sent must stay. */
function attemptsUpTo(count: number): (channel: string) => boolean {
  return (channel) => channel.includes('/') && countOf(channel) <= count;
}
