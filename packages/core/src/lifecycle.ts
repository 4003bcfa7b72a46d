import { messageOf, MillraceError } from './contracts/errors.js';
import type { Duration } from './contracts/values.js';
import { aDuration, toMilliseconds } from './data/duration.js';
import { checkOptions } from './data/options.js';
import { aBoolean } from './data/rules.js';
import type { Graph } from './dstream/graph.js';
import { soloExchange } from './rdd/mailbox.js';
import { systemClock } from './scheduler/clock.js';
import { ClusterMember } from './scheduler/cluster-member.js';
import { Driver } from './scheduler/driver.js';
import { nudgeThreadPool } from './scheduler/pool-nudge.js';
import { checkProgram } from './scheduler/program.js';
import type { Runner, RunOptions } from './scheduler/runner.js';
import type { Settings } from './scheduler/settings.js';
import { Termination } from './scheduler/termination.js';
import { Follower } from './threads/follower.js';
import { leadOf } from './threads/leads.js';
import type { ThreadSetup } from './threads/messages.js';
import type { ProgramFile } from './threads/program-file.js';
import { ThreadedRunner } from './threads/threaded-runner.js';

/** The options of `stop()`. */
export interface StopOptions {
  /** Whether to finish the running batch. Otherwise it runs again at the next start. Default true. */
  graceful?: boolean;
  /** How long a graceful stop may take before it fails. Default `'30s'`. */
  timeout?: Duration;
}

/** A context's one way from declared, through running, to stopped. */
export class Lifecycle {
  /** Called at the start. It is replaced where the pipeline has threads. */
  makeRunner = (): Runner => {
    const { graph, settings } = this;
    return settings.cluster === undefined
      ? new Driver(graph, settings, soloExchange(settings.spillAfterBytes))
      : new ClusterMember(graph, settings);
  };
  private hasStarted = false;
  private run: { runner: Runner; started: Promise<void> } | undefined;
  private readonly termination = new Termination();
  private awaiting = 0;

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
  ) {}

  /** What the stateful operators are known by in the checkpoint, once `start()` has succeeded. */
  get serials(): readonly number[] | undefined {
    return this.hasStarted ? this.run?.runner.serials : undefined;
  }

  get mayPrecedeJournal(): boolean {
    return this.run?.runner.mayPrecedeJournal === true;
  }

  /** Says which file the pipeline came from, and on how many threads it is to run. Other copies of the package call this. */
  lead(program: ProgramFile): void {
    const { graph, settings } = this;
    settings.code = program.code;
    if (program.workers === 1) return;
    graph.checkOpen();
    const launch = { program, argv: [...process.argv], env: { ...process.env } };
    this.makeRunner = () => new ThreadedRunner(graph, settings, launch, leadOf(graph, settings, program.workers));
  }

  /** In place of `start`, on an extra thread. No event is emitted there. */
  follow(setup: ThreadSetup, code: string): Promise<void> {
    this.graph.freeze();
    this.settings.code = code;
    const runner = new Follower(this.graph, this.settings, setup);
    this.hasStarted = true;
    this.run = { runner, started: Promise.resolve() };
    return runner.run();
  }

  start(untilCaughtUp: boolean): Promise<void> {
    if (this.termination.happened) {
      const fix = 'Make a new StreamingContext on the same checkpoint.';
      return Promise.reject(
        new MillraceError('CONTEXT_STOPPED', 'A context that has stopped cannot be started.', { fix }),
      );
    }
    if (this.run !== undefined) return this.run.started;
    this.graph.freeze();
    const { events, clock, cluster } = this.settings;
    this.settings.store ??= cluster?.checkpoint;
    const runner = this.makeRunner();
    const started = new Promise<void>((resolve, reject) => {
      const onStarted = (): void => {
        if (this.hasStarted) return;
        this.hasStarted = true;
        resolve();
        events.emit('streamingStarted', { time: clock.now() });
      };
      this.runToEnd(runner, { untilCaughtUp, onStarted }).then(
        () => {
          this.end(undefined);
          resolve();
        },
        (error: Error) => {
          this.end(error);
          reject(error);
          if (this.hasStarted && this.awaiting === 0) this.logFailure(error);
        },
      );
    });
    this.run = { runner, started };
    return started;
  }

  async runUntilCaughtUp(): Promise<void> {
    if (this.run !== undefined && !this.termination.happened) {
      throw new MillraceError('CONTEXT_STARTED', 'runUntilCaughtUp() was called on a context that is running.', {
        fix: 'Call it in place of start().',
      });
    }
    await this.start(true);
    await this.awaitTermination();
  }

  async awaitTermination(timeout?: Duration): Promise<boolean> {
    const milliseconds = timeout === undefined ? undefined : toMilliseconds(timeout);
    this.awaiting++;
    return this.termination.wait(milliseconds).finally(() => this.awaiting--);
  }

  stop(options: StopOptions): Promise<void> {
    checkOptions('stop', options, { graceful: aBoolean, timeout: aDuration(0) });
    const stopped = this.stopWithin(toMilliseconds(options.timeout ?? '30s'), options.graceful ?? true);
    // It is often not awaited, and its failure also goes to awaitTermination or to the log.
    stopped.catch(() => undefined);
    return stopped;
  }

  private async runToEnd(runner: Runner, options: RunOptions): Promise<void> {
    checkProgram(this.graph, this.settings);
    // A test that brings its own clock expects no timers.
    const stopNudging = this.settings.clock === systemClock ? nudgeThreadPool() : undefined;
    await runner.run(options).finally(stopNudging);
  }

  private async stopWithin(timeout: number, graceful: boolean): Promise<void> {
    if (this.termination.happened) return;
    this.graph.freeze();
    if (this.run === undefined) return this.termination.happen();
    const { runner } = this.run;
    if (graceful) runner.stop();
    else runner.halt();
    if (await this.termination.wait(timeout)) return;
    runner.halt(
      new MillraceError('STOP_TIMED_OUT', `The running batch did not finish within ${timeout} ms of stop().`, {
        fix: 'With a checkpoint, it runs again at the next start. Allow a longer timeout, and do not await stop() inside an output.',
      }),
    );
    await this.termination.wait();
  }

  private end(error: Error | undefined): void {
    const { events, clock } = this.settings;
    this.termination.happen(error);
    if (this.hasStarted) events.emit('streamingStopped', { time: clock.now(), error });
  }

  private logFailure(error: Error): void {
    const message = error instanceof MillraceError ? error.message : messageOf(error);
    this.settings.logger.error({ err: error }, `The pipeline has stopped. ${message}`);
  }
}
