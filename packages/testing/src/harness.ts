import {
  checkOptions,
  definePipeline,
  memoryCheckpoint,
  MillraceError,
  type Duration,
  type Pipeline,
  type StreamingContext,
} from '@millrace/core';
import { aDuration, millisecondsOf } from './duration.js';
import { Inputs, type TestInput } from './inputs.js';
import { Life } from './life.js';
import { loggerInto, type LogLine } from './log.js';
import { ManualClock } from './manual-clock.js';
import {
  aCount,
  checkArgument,
  CRASH_RULES,
  overridesIn,
  RESTORE_RULES,
  type CrashOptions,
  type Overrides,
  type RestoreOptions,
  type TestOptions,
} from './options.js';
import { Outputs } from './outputs.js';
import type { TestOutput } from './recording.js';
import type { TestRun } from './test-run.js';

export type Runnable = Pipeline | ((ssc: StreamingContext) => unknown);

/** Holds what outlives a crash, and takes one life of the pipeline after another through a test's steps. */
export class Harness<Program> implements TestRun<Program> {
  readonly logs: LogLine[] = [];
  private readonly clock: ManualClock;
  private readonly checkpoint = memoryCheckpoint();
  private readonly inputs = new Inputs();
  private readonly outputs = new Outputs();
  private current!: {
    readonly life: Life;
    readonly context: StreamingContext;
    readonly program: Runnable;
    readonly overrides: Overrides;
    readonly built: { value: unknown } | undefined;
  };
  private stepInProgress: string | undefined;

  private constructor(
    private readonly toRunnable: (program: Program) => Runnable,
    startTime: number,
  ) {
    this.clock = new ManualClock(startTime);
  }

  /** `toRunnable` checks the first program, and each that `restore` is given. */
  static async start<Program>(
    program: Program,
    toRunnable: (program: Program) => Runnable,
    options: TestOptions,
  ): Promise<Harness<Program>> {
    const harness = new Harness(toRunnable, Number(options.startTime ?? 0));
    await harness.launch(toRunnable(program), overridesIn(options));
    return harness;
  }

  get time(): number {
    return this.clock.time;
  }

  get context(): StreamingContext {
    return this.current.context;
  }

  get built(): unknown {
    if (this.current.built !== undefined) return this.current.built.value;
    throw new MillraceError('TEST_NOTHING_BUILT', 'A Pipeline does not hand over what its build function returns.', {
      fix: 'Export the build function too, and pass that to testPipeline().',
    });
  }

  input<T>(name?: string): TestInput<T> {
    return this.inputs.find(name);
  }

  output<T>(name?: string): TestOutput<T> {
    return this.outputs.find(name) as TestOutput<T>;
  }

  state<K, S>(id?: string): Promise<[K, S][]> {
    return this.context.readState(id);
  }

  advance(batches = 1): Promise<void> {
    return this.step('advance()', async () => {
      checkArgument('advance()', aCount.accepts(batches), `${aCount.expects}, or a duration to advanceBy()`);
      for (let batch = 0; batch < batches; batch++) await this.runBatch();
    });
  }

  advanceBy(duration: Duration): Promise<void> {
    return this.step('advanceBy()', async () => {
      checkArgument('advanceBy()', aDuration.accepts(duration), aDuration.expects);
      const until = this.time + millisecondsOf(duration);
      do {
        if ((await this.nextTick()) > until) break;
        await this.runBatch();
      } while (this.time < until);
      this.clock.time = until;
    });
  }

  crash(options: CrashOptions = {}): Promise<void> {
    return this.step('crash()', async () => {
      checkOptions('crash', options, CRASH_RULES);
      const { life } = this.current;
      await this.nextTick();
      life.crashBeforeCommit = true;
      if (options.midBatch === true) await this.tick();
      await life.kill();
    });
  }

  restore(options: RestoreOptions<Program> = {}): Promise<void> {
    return this.step('restore()', async () => {
      checkOptions('restore', options, RESTORE_RULES);
      const { life, program, overrides } = this.current;
      if (await life.isRunning()) {
        throw new MillraceError('TEST_STILL_RUNNING', 'restore() was called on a pipeline that is running.', {
          fix: 'Await crash() or stop() first.',
        });
      }
      const next = options.program === undefined ? program : this.toRunnable(options.program);
      this.clock.time += millisecondsOf(options.downtime ?? 0);
      await this.launch(next, { ...overrides, ...overridesIn(options) });
    });
  }

  stop(): Promise<void> {
    return this.current.life.kill();
  }

  private async launch(program: Runnable, overrides: Overrides): Promise<void> {
    const { clock, inputs, outputs } = this;
    let built: { value: unknown } | undefined;
    const pipeline =
      typeof program === 'function'
        ? definePipeline({ batchInterval: '1s' }, async (ssc) => (built = { value: await program(ssc) }))
        : program;
    const life = new Life(clock);
    inputs.beginProgram();
    outputs.beginProgram();
    const context = await pipeline.createContext({
      // A ledger needs a name only because of the test's checkpoint, unless the pipeline has one of its own.
      name: pipeline.options.name ?? (pipeline.options.checkpoint === undefined ? 'test' : undefined),
      ...overrides,
      clock,
      checkpoint: life.guard(this.checkpoint),
      logger: loggerInto(this.logs),
      maxRate: undefined,
      substitute: { source: (source, id) => inputs.standIn(source, id), sink: (sink, id) => outputs.standIn(sink, id) },
    });
    inputs.matchFeeds();
    await life.start(context);
    inputs.adoptProgram();
    outputs.adoptProgram();
    this.current = { life, context, program, overrides, built };
    await life.settle();
  }

  private async runBatch(): Promise<void> {
    const { life } = this.current;
    const before = life.commits;
    await this.tick();
    if (life.commits === before) throw notRunning(life);
  }

  private async tick(): Promise<void> {
    this.clock.time = await this.nextTick();
    this.clock.wake();
    await this.current.life.settle();
  }

  private async nextTick(): Promise<number> {
    const { life } = this.current;
    if (!(await life.isRunning()) || this.clock.alarm === undefined) throw notRunning(life);
    return this.clock.alarm;
  }

  private async step(name: string, work: () => Promise<void>): Promise<void> {
    if (this.stepInProgress !== undefined) {
      throw new MillraceError('TEST_BUSY', `${name} was called before ${this.stepInProgress} had finished.`, {
        fix: 'Await each step.',
      });
    }
    this.stepInProgress = name;
    try {
      await work();
    } finally {
      this.stepInProgress = undefined;
    }
  }
}

function notRunning({ end }: Life): MillraceError {
  const why = end?.error === undefined ? 'has crashed or been stopped' : 'has failed';
  return new MillraceError('TEST_NOT_RUNNING', `The pipeline ${why}.`, {
    fix: 'Await restore() first.',
    cause: end?.error,
  });
}
