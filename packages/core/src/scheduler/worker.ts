import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import type { Exchange } from '../contracts/exchange.js';
import type { Intake } from '../contracts/intake.js';
import { BlockKeeper } from '../data/block-keeper.js';
import type { Graph } from '../dstream/graph.js';
import { Job } from '../rdd/job.js';
import { unlessAborted } from './abort.js';
import type { Assignment, Identity, Report, StateView } from './assignment.js';
import { closeOrWarn, Connections } from './connections.js';
import { connectorContexts } from './connector-contexts.js';
import { dueStreams } from './due-streams.js';
import { partitionersOf, type PlannedCounts } from './layouts.js';
import { LetterTally } from './letter-tally.js';
import { OutputRunner } from './output-runner.js';
import { RunningBatch } from './running-batch.js';
import { storeOf, type Settings } from './settings.js';
import { restoreAccumulators, useBroadcasts } from './shared-variables.js';
import { WorkerState } from './worker-state.js';

/** Runs its share of each batch. It knows of other workers only through the exchange. */
export class Worker {
  private readonly keeper: BlockKeeper;
  private readonly state: WorkerState;
  private readonly outputs: OutputRunner;
  private connections: Connections | undefined;
  private store: CheckpointConnection | undefined;
  private lastAttempt: Promise<unknown> = Promise.resolve();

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
  async checkpoint(): Promise<CheckpointConnection> {
    const { name: pipeline, logger } = this.settings;
    return (this.store ??= await storeOf(this.settings).open({ pipeline, logger, signal: this.halted }));
  }

  async connect(identity: Identity, signal: AbortSignal): Promise<Connections> {
    if (this.connections !== undefined) return this.connections;
    const { graph, settings, intakes } = this;
    const contexts = connectorContexts(graph, identity, settings, await this.checkpoint(), intakes);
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
    if (this.store) await closeOrWarn(this.store, 'The checkpoint', this.settings.logger);
  }

  /** Takes this worker's state to the last commit, in the partitions that `plan` has. */
  async restore(identity: Identity, view: StateView, plan: PlannedCounts, signal: AbortSignal): Promise<void> {
    const partitioner = partitionersOf(this.graph, identity, plan);
    const connection = await this.checkpoint();
    signal.throwIfAborted();
    restoreAccumulators(this.graph, view);
    const where = storeOf(this.settings).description;
    await this.state.restore({ view, connection, where, signal, partitioner: ({ shuffle }) => partitioner(shuffle) });
  }

  async run(assignment: Assignment, signal: AbortSignal): Promise<Report> {
    const { attempt, identity, plan, state: view } = assignment;
    const { graph } = this;
    this.exchange.discard((channel) => channel.includes('/') && !channel.startsWith(`${attempt}/`));
    // A function that an aborted attempt left running could otherwise add to this one's totals.
    if (graph.accumulators.length > 0) await unlessAborted(this.lastAttempt, signal);
    const connections = await this.connect(identity, signal);
    await unlessAborted(this.restore(identity, view, plan, signal), signal);
    await unlessAborted(useBroadcasts(graph, plan, this.store!), signal);

    const due = dueStreams(graph, view, plan.time);
    const state = this.state.begin(attempt, plan.time, view, due);
    const job = new Job(this.exchange, attempt, signal, this.keeper);
    const batch = new RunningBatch(graph, assignment, connections, job, due, state);
    const work = async (): Promise<Report> => {
      const tally = new LetterTally(job, assignment, this.store!, this.settings.acknowledged);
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
        logs: await state.write(this.store!),
      };
    };
    this.acceptAdditions(true);

    try {
      const working = work();
      this.lastAttempt = working.catch(() => undefined);
      return await unlessAborted(working, signal);
    } finally {
      this.acceptAdditions(false);

      batch.close();
    }
  }

  private acceptAdditions(accepting: boolean): void {
    for (const accumulator of this.graph.accumulators) accumulator.accepting = accepting;
  }
}
