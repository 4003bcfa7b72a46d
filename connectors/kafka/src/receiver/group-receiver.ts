import type { Logger } from '@millrace/core';
import type { Receiver, ReceiverRun } from '@millrace/receiver';
import { Cluster } from '../client/cluster.js';
import { DataLoss } from '../source/data-loss.js';
import { Coordinator } from './coordinator.js';
import { Goals } from './goals.js';
import { depart, handOver } from './hand-over.js';
import { Member } from './member.js';
import type { GroupSettings } from './options.js';
import { Progress, type Position } from './progress.js';
import { Subscription } from './subscription.js';
import { Tenure, type TenureContext } from './tenure.js';

type Run = ReceiverRun<Uint8Array, Position>;

const NO_GENERATION = -1;

/** The receiver of one context. Each run connects, and then holds one seat in the group after another. */
export class GroupReceiver implements Required<
  Pick<Receiver<Uint8Array, Position>, 'onStart' | 'onStop' | 'onCommitted'>
> {
  private readonly member: Member;
  private readonly goals = new Goals();
  private run: Run | undefined;
  private running: Promise<unknown> = Promise.resolve();
  private processed = Progress.of(undefined);
  private leaving: Promise<void> | undefined;

  constructor(
    private readonly settings: GroupSettings,
    /** False without a checkpoint: a record is then safe only once its batch is done. */
    private readonly durable: boolean,
    private readonly logger: Logger,
  ) {
    this.member = new Member(settings.sessionTimeout, logger);
  }

  /** Resolves once the place to start at is fixed. Joining is not waited for, since it can take minutes. */
  onStart(run: Run): Promise<void> {
    this.run = run;
    run.setCaughtUp(false);
    return new Promise((started) => {
      this.running = this.receive(run, started)
        .catch((error: unknown) => run.signal.aborted || run.restart(error))
        .finally(started);
    });
  }

  async onStop(): Promise<void> {
    await this.running;
  }

  onCommitted(position: Position): void {
    if (!this.durable) this.processed = Progress.of(position);
  }

  /** Commits what is safe and leaves the group. Call it after the last run. */
  leave(): Promise<void> {
    this.member.close();
    const { id: memberId, seat } = this.member;
    if (memberId === '') return Promise.resolve();
    const member = { memberId, generation: seat?.generation ?? NO_GENERATION };
    const safe = this.safe(Progress.of(this.run?.position));
    return (this.leaving ??= depart(this.settings, { member, safe, durable: this.durable }, this.logger));
  }

  private readonly safe = (stored: Progress): Progress => (this.durable ? stored : this.processed);

  private async receive(run: Run, started: () => void): Promise<void> {
    const { settings, member, safe } = this;
    const cluster = await Cluster.connect(settings, run.signal);
    try {
      const subscription = new Subscription(cluster, settings.topics);
      const { partitions, topics } = await subscription.look();
      cluster.widen();
      const coordinator = await Coordinator.find(cluster, settings.groupId);
      if (run.position === undefined) {
        const ends = settings.startAt === 'latest' ? await cluster.offsets(partitions, 'stable') : [];
        const first = ends.map((offset, index) => ({ ...partitions[index]!, offset }));
        const known = first.map((own) => ({ ...own, topicId: cluster.topicId(own.topic) }));
        await run.store([], { position: Progress.of(undefined).with(known).position });
      }
      const stored = Progress.of(run.position);
      // Before any rebalance: another member would read again what the last run stored but did not commit.
      if (stored.member !== undefined) await handOver(coordinator, stored.member, safe(stored), topics);
      // Otherwise the group would wait for a dead process until its session expires.
      if (stored.member !== undefined && stored.member.memberId !== member.id) await coordinator.leave(stored.member);
      started();
      const loss = new DataLoss(settings.onDataLoss, run.logger);
      const goals = run.untilCaughtUp ? this.goals : undefined;
      await this.takeSeats({ run, options: settings, coordinator, subscription, loss, goals, safe });
    } finally {
      await cluster.close();
    }
  }

  private async takeSeats(context: TenureContext): Promise<void> {
    const { run, coordinator, subscription } = context;
    const named = (memberId: string): Promise<void> =>
      run.store([], { position: Progress.of(run.position).readBy({ memberId, generation: NO_GENERATION }).position });
    const { seat: old } = this.member;
    if (old !== undefined && (await coordinator.heartbeat(old)) && (await subscription.stillHas(old.layout)))
      await new Tenure(context, old).hold();
    while (!run.signal.aborted) {
      const seat = await this.member.join(coordinator, subscription, named);
      const { groupId } = coordinator;
      const { generation, partitions } = seat;
      const what = `Generation ${generation} of the Kafka group '${groupId}' gives this member ${partitions.length} partition(s).`;
      run.logger.info({ groupId, generation, partitions }, what);
      await new Tenure(context, seat).hold();
    }
  }
}
