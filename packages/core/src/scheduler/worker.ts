import type { Exchange } from '../contracts/exchange.js';
import type { OutputId } from '../contracts/sink.js';
import type { Graph } from '../dstream/graph.js';
import { Job } from '../rdd/job.js';
import { PartitionName } from '../rdd/partition-name.js';
import { unlessAborted } from './abort.js';
import type { Assignment, Identity, Report } from './assignment.js';
import { Connections } from './connections.js';
import { RunningBatch } from './running-batch.js';
import type { Settings } from './settings.js';
import { SinkWriter } from './sink-writer.js';

/** Runs its share of each batch. It knows of other workers only through the exchange. */
export class Worker {
  private connections: Connections | undefined;
  private done = { time: NaN, partitions: [] as Set<number>[] };

  constructor(
    private readonly graph: Graph,
    private readonly settings: Pick<Settings, 'logger' | 'acknowledged'>,
    readonly exchange: Exchange,
  ) {}

  async connect(identity: Identity, signal: AbortSignal): Promise<Connections> {
    return (this.connections ??= await Connections.open(this.graph, identity, this.settings.logger, signal));
  }

  async disconnect(): Promise<void> {
    const { connections } = this;
    this.connections = undefined;
    await connections?.close();
  }

  async run(assignment: Assignment, signal: AbortSignal): Promise<Report> {
    const { attempt, identity, plan } = assignment;
    this.exchange.discard((channel) => channel.includes('/') && !channel.startsWith(`${attempt}/`));
    if (this.done.time !== plan.time)
      this.done = { time: plan.time, partitions: this.graph.outputs.map(() => new Set()) };
    const connections = await this.connect(identity, signal);
    const batch = new RunningBatch(this.graph, assignment, connections, new Job(this.exchange, attempt, signal));
    try {
      return await unlessAborted(this.runOutputs(batch, assignment, connections), signal);
    } finally {
      batch.close();
    }
  }

  private async runOutputs(batch: RunningBatch, assignment: Assignment, connections: Connections): Promise<Report> {
    const { job } = batch;
    const { outputs } = assignment.identity;
    const { pipeline } = assignment.plan;
    const written: number[][] = [];
    for (const [index, output] of this.graph.outputs.entries()) {
      const idOf = (partition: number): OutputId => new PartitionName(pipeline, outputs[index]!, batch.time, partition);
      const dataset = batch.datasetOf(output.stream);
      await dataset.prepare(job);
      if (output.type === 'sink') {
        const writer = new SinkWriter({
          job,
          assignment,
          idOf,
          sink: output.sink,
          connection: connections.sinks[index]!,
          ledger: assignment.ledgers[index]!,
          acknowledged: this.settings.acknowledged,
          done: this.done.partitions[index]!,
        });
        written.push(await writer.write(dataset));
      } else {
        await output.run(batch, dataset, idOf);
        written.push([]);
      }
      await job.barrier();
    }
    return { written, heldBytes: job.heldBytes };
  }
}
