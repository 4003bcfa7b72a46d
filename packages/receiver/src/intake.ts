import { decodeBlock, type Intake, type IntakeContext, type SourcePlan } from '@millrace/core';
import { Log, type Cursor } from './log/log.js';
import { planBatch, type Split } from './log/plan.js';
import type { Settings } from './options.js';
import type { Receiver } from './receiver.js';
import { Supervisor } from './supervisor.js';
import { settlesWithin } from './waiting.js';

/** Of the five seconds that `close` has, the rest are for the last write. */
const ON_STOP_AT_CLOSE_MS = 3000;

/** A receiver and its log in one context: all of the source that runs on the driver alone. */
export class ReceiverIntake implements Intake {
  private phase: 'running' | 'draining' | 'drained' = 'running';
  /** Under `runUntilCaughtUp()`: where the log ended when the receiver was first seen to have caught up. */
  private goal: number | undefined;

  private constructor(
    private readonly receiver: Receiver<unknown, unknown>,
    private readonly supervisor: Supervisor,
  ) {}

  static async open(
    name: string,
    receiver: Receiver<unknown, unknown>,
    settings: Settings,
    context: IntakeContext,
  ): Promise<ReceiverIntake> {
    const log = await Log.open(name, context.files);
    return new ReceiverIntake(receiver, new Supervisor(name, receiver, log, settings, context));
  }

  async start(): Promise<void> {
    await this.supervisor.start();
    this.throwIfFailed();
  }

  async drain(): Promise<void> {
    this.phase = 'draining';
    await this.finish();
    this.phase = 'drained';
    this.throwIfFailed();
  }

  async close(): Promise<void> {
    const finished = this.finish();
    await settlesWithin(finished, ON_STOP_AT_CLOSE_MS);
    this.supervisor.abandon();
    await finished;
  }

  firstPosition(): Cursor {
    return this.supervisor.log.start;
  }

  async plan(from: Cursor, limit: number): Promise<SourcePlan<Cursor, Split>> {
    const { log, writer, caughtUp } = this.supervisor;
    // What was stored before the tick belongs in its batch.
    await writer.flush();
    this.throwIfFailed();
    log.check(from);
    if (caughtUp) this.goal ??= log.end;
    const plan = planBatch(log, from, limit);
    return { ...plan, caughtUp: plan.position.block >= this.blocksToCatchUp() };
  }

  async committed(cursor: Cursor): Promise<void> {
    const { log, writer } = this.supervisor;
    const released = log.release(cursor);
    writer.advance();
    await writer.supersedeNewest();
    await log.removeReleased();
    const position = released?.position;
    if (position !== undefined) await this.supervisor.call(() => this.receiver.onCommitted?.(decodeBlock(position)[0]));
    this.throwIfFailed();
  }

  private blocksToCatchUp(): number {
    const { log, untilCaughtUp } = this.supervisor;
    if (this.phase === 'draining') return Infinity;
    return this.phase === 'running' && untilCaughtUp ? (this.goal ?? Infinity) : log.end;
  }

  private finish(): Promise<void> {
    this.supervisor.retire();
    this.supervisor.writer.liftGate();
    return this.supervisor.finished;
  }

  private throwIfFailed(): void {
    if (this.supervisor.failure !== undefined) throw this.supervisor.failure;
  }
}
