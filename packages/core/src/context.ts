import { settingsOf, type ContextOptions } from './context-options.js';
import { messageOf, MillraceError } from './contracts/errors.js';
import type { Source } from './contracts/source.js';
import type { AnyRecord, Duration } from './contracts/values.js';
import { aDuration, toMilliseconds } from './data/duration.js';
import { KEY_GROUPS } from './data/key-groups.js';
import { checkArgument, checkOptions } from './data/options.js';
import { anArray, aPartitionCount, aSource } from './data/rules.js';
import { checkedId, DStream, type IdOptions } from './dstream/dstream.js';
import { Graph } from './dstream/graph.js';
import { queueSource } from './dstream/queue-source.js';
import { Actions } from './rdd/actions.js';
import { arrayDataset } from './rdd/dataset.js';
import { soloExchange } from './rdd/mailbox.js';
import { RDD } from './rdd/rdd.js';
import { Driver } from './scheduler/driver.js';
import type { Settings } from './scheduler/settings.js';
import { Termination } from './scheduler/termination.js';

/** The options of `stop()`. */
export interface StopOptions {
  /** Whether to finish the running batch. Otherwise it runs again at the next start. Default true. */
  graceful?: boolean;
  /** How long a graceful stop may take before it fails. Default `'30s'`. */
  timeout?: Duration;
}

/** One pipeline: declare its streams and outputs, then start it. It runs once. */
export class StreamingContext {
  /** @internal */
  readonly graph = new Graph();
  /** @internal */
  readonly settings: Settings;
  private run: { driver: Driver; started: Promise<void> } | undefined;
  private readonly termination = new Termination();
  private awaiting = 0;

  constructor(options: ContextOptions) {
    this.settings = settingsOf(options);
  }

  /** The records of a source, such as `kafkaSource(...)`. */
  stream<T, Position, Split>(source: Source<T, Position, Split>, options: IdOptions = {}): DStream<T> {
    checkArgument('stream()', source, aSource);
    return DStream.of(
      this.graph,
      this.graph.addSource(source as unknown as Source<unknown>, checkedId('stream', options)),
    );
  }

  /** Takes one of `batches` at each tick, then gives empty batches. A checkpoint remembers how many were taken. */
  queueStream<T extends AnyRecord>(batches: readonly (readonly T[] | RDD<T>)[], options: IdOptions = {}): DStream<T> {
    checkArgument('queueStream()', batches, anArray);
    return this.stream(queueSource(batches), options);
  }

  /** An RDD of `records`, cut into consecutive pieces of equal size. */
  parallelize<T extends AnyRecord>(records: readonly T[], partitions: number = this.settings.partitions): RDD<T> {
    checkArgument('parallelize()', records, anArray);
    checkArgument('parallelize()', partitions, aPartitionCount);
    const edge = (piece: number): number => Math.floor((piece * records.length) / partitions);
    const pieces = Array.from({ length: partitions }, (_, piece) => records.slice(edge(piece), edge(piece + 1)));
    const actions = new Actions({ pipeline: this.settings.name ?? '', output: 'parallelize', time: 0 });
    return RDD.of(arrayDataset(pieces), { partitions: this.settings.partitions, keyGroups: KEY_GROUPS, actions });
  }

  /** Opens the checkpoint, the sources and the sinks, and resolves once batches are scheduled. A second call is harmless. */
  start(): Promise<void> {
    return this.launch(false);
  }

  /** Starts, processes what the sources hold now, and stops. */
  async runUntilCaughtUp(): Promise<void> {
    if (this.run !== undefined && !this.termination.happened) {
      throw new MillraceError('CONTEXT_STARTED', 'runUntilCaughtUp() was called on a context that is running.', {
        fix: 'Call it in place of start().',
      });
    }
    await this.launch(true);
    await this.awaitTermination();
  }

  /** Rejects with the error that stopped the pipeline. Otherwise gives true once it has stopped, or false at the timeout. */
  async awaitTermination(timeout?: Duration): Promise<boolean> {
    const milliseconds = timeout === undefined ? undefined : toMilliseconds(timeout);
    this.awaiting++;
    return this.termination.wait(milliseconds).finally(() => this.awaiting--);
  }

  /** Stops for good. Rejects if the running batch fails or overruns; that batch then runs again at the next start. */
  stop(options: StopOptions = {}): Promise<void> {
    checkOptions('stop', options, {
      graceful: { expects: 'true or false', accepts: (value) => typeof value === 'boolean' },
      timeout: aDuration(0),
    });
    const stopped = this.stopWithin(toMilliseconds(options.timeout ?? '30s'), options.graceful ?? true);
    // It is often not awaited, and its failure also goes to awaitTermination or to the log.
    stopped.catch(() => undefined);
    return stopped;
  }

  private async stopWithin(timeout: number, graceful: boolean): Promise<void> {
    if (this.termination.happened) return;
    this.graph.freeze();
    if (this.run === undefined) return this.termination.happen();
    const { driver } = this.run;
    if (graceful) driver.stop();
    else driver.halt();
    if (await this.termination.wait(timeout)) return;
    driver.halt(
      new MillraceError('STOP_TIMED_OUT', `The running batch did not finish within ${timeout} ms of stop().`, {
        fix: 'With a checkpoint, it runs again at the next start. Allow a longer timeout, and do not await stop() inside an output.',
      }),
    );
    await this.termination.wait();
  }

  private launch(untilCaughtUp: boolean): Promise<void> {
    if (this.termination.happened) {
      const fix = 'Make a new StreamingContext on the same checkpoint.';
      return Promise.reject(
        new MillraceError('CONTEXT_STOPPED', 'A context that has stopped cannot be started.', { fix }),
      );
    }
    if (this.run !== undefined) return this.run.started;
    this.graph.freeze();
    const driver = new Driver(this.graph, this.settings, soloExchange());
    const started = new Promise<void>((resolve, reject) => {
      let running = false;
      const onStarted = (): void => {
        running = true;
        resolve();
      };
      driver.run({ untilCaughtUp, onStarted }).then(
        () => {
          this.termination.happen();
          resolve();
        },
        (error: Error) => {
          this.termination.happen(error);
          reject(error);
          if (running && this.awaiting === 0) this.logFailure(error);
        },
      );
    });
    this.run = { driver, started };
    return started;
  }

  private logFailure(error: Error): void {
    const message = error instanceof MillraceError ? error.message : messageOf(error);
    this.settings.logger.error({ err: error }, `The pipeline has stopped. ${message}`);
  }
}
