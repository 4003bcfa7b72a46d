import { userCodeFailed } from '../contracts/errors.js';
import { KeyTable } from '../data/key-table.js';
import { closureLoop } from './closure-loop.js';
import { countPartition, locateOrGuess, placeInPartition, type Chunk, type Dataset } from './dataset.js';
import { generatedLoop } from './generated-loop.js';
import type { Job } from './job.js';
import { LoopFailure, type Loop } from './loop.js';
import type { Operator, Reducer, Step } from './steps.js';

/** V8's parser runs out of stack on loops that are nested about a thousand deep. */
const MOST_GENERATED_STEPS = 100;

let generationAllowed = true;

function buildLoop(steps: readonly Step[], reducer: Reducer | undefined): Loop {
  if (generationAllowed && steps.length <= MOST_GENERATED_STEPS) {
    try {
      return generatedLoop(steps, reducer);
    } catch (error) {
      if (!(error instanceof EvalError)) throw error;
      generationAllowed = false;
    }
  }
  return closureLoop(steps, reducer);
}

/** Runs the loop on one record at a time, and gives the index of each result's input. */
function traced(loop: Loop, chunk: Chunk, into: unknown[]): number[] {
  const from: number[] = [];
  const one: unknown[] = [];
  let index = 0;
  try {
    for (; index < chunk.length; index++) {
      one[0] = chunk[index];
      loop(one, into);
      while (from.length < into.length) from.push(index);
    }
  } catch (error) {
    throw error instanceof LoopFailure ? new LoopFailure(index, error.step, error.cause) : error;
  }
  return from;
}

/** A run of steps over a base that is not itself such a run. It is computed by one loop. */
export class NarrowDataset implements Dataset {
  private constructor(
    private readonly base: Dataset,
    private readonly steps: readonly Step[],
  ) {}

  static of(parent: Dataset, ...steps: Step[]): NarrowDataset {
    return parent instanceof NarrowDataset
      ? new NarrowDataset(parent.base, [...parent.steps, ...steps])
      : new NarrowDataset(parent, steps);
  }

  get partitions(): number {
    return this.base.partitions;
  }

  get places(): readonly number[] | undefined {
    return this.base.places;
  }

  prepare(job: Job): Promise<void> {
    return this.base.prepare(job);
  }

  compute(job: Job, partition: number): AsyncIterable<Chunk> {
    return this.run(job, partition, undefined, () => [] as unknown[]);
  }

  /** Reduces a partition's pairs by key, in the loop that makes them. */
  async combine(job: Job, partition: number, reducer: Reducer): Promise<KeyTable> {
    const table = new KeyTable();
    const run = this.run(job, partition, reducer, () => table);
    while ((await run.next()).done !== true);
    return table;
  }

  /** Finds the input behind an output by running the steps again, which costs nothing until something fails. */
  async locate(job: Job, partition: number, index: number): Promise<string> {
    const loop = closureLoop(this.steps, undefined);
    let inputs = 0;
    let outputs = 0;
    for await (const chunk of this.base.compute(job, partition)) {
      for (const record of chunk) {
        const made: unknown[] = [];
        loop([record], made);
        outputs += made.length;
        if (outputs > index) return this.base.locate(job, partition, inputs, record);
        inputs++;
      }
    }
    return placeInPartition(partition, index);
  }

  private async *run<Into extends unknown[] | KeyTable>(
    job: Job,
    partition: number,
    reducer: Reducer | undefined,
    target: () => Into,
  ): AsyncGenerator<Into> {
    const loop = buildLoop(this.steps, reducer);
    let done = 0;
    for await (const chunk of this.base.compute(job, partition)) {
      job.signal.throwIfAborted();
      const into = target();
      try {
        if (Array.isArray(into) && job.trail?.has(chunk) === true)
          job.trail.extend(into, chunk, traced(loop, chunk, into));
        else loop(chunk, into);
      } catch (error) {
        if (!(error instanceof LoopFailure)) throw error;
        const place = await locateOrGuess(job, this.base, partition, done + error.index, chunk[error.index]);
        throw userCodeFailed((this.steps[error.step] ?? reducer)!.label, place, error.cause);
      }
      done += chunk.length;
      yield into;
    }
  }
}

/** Gives each record of a partition to `fn`, in the loop that makes them. What it throws is reported with the record's place. */
export async function forEachRecord(
  job: Job,
  dataset: Dataset,
  partition: number,
  { label, fn }: Operator,
): Promise<void> {
  const visit: Step = { kind: 'filter', label, fn: (record) => void fn(record) };
  await countPartition(job, NarrowDataset.of(dataset, visit), partition);
}
