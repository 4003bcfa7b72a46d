import { MillraceError, userCodeFailed } from '../contracts/errors.js';
import { typeName } from '../data/options.js';
import { Actions } from '../rdd/actions.js';
import { BatchScope } from '../rdd/batch-scope.js';
import { cached } from '../rdd/cache.js';
import { drain, overPartitions, type Dataset } from '../rdd/dataset.js';
import { RDD } from '../rdd/rdd.js';
import { operator, type PublicMethod } from '../rdd/steps.js';
import { combine, type Stream } from './derive.js';
import type { Batch } from './graph.js';

type Call = (rdds: RDD<unknown>[], time: number) => unknown;

/** A stream whose batches `call` makes from its parents'. `fn` is the user's function, which `call` calls. */
export function transform(method: PublicMethod, parents: readonly Stream[], fn: unknown, call: Call): Stream {
  const { label } = operator(method, fn);
  const { graph } = parents[0]!;
  const name = `transform-${graph.size}`;
  const sources = parents.map(({ node }) => graph.sourcesOf(node));
  return combine(method.name, parents, {
    functions: [fn],
    async build(datasets, batch) {
      const actions = new Actions({ pipeline: batch.pipeline, output: name, time: batch.time });
      const scope = new BatchScope(batch.rddSettings, actions, batch.job);
      const inputs = datasets.map((dataset) => new Input(dataset, scope));
      let result!: RDD<unknown>;
      let dataset!: Dataset;
      try {
        await scope.run(async () => {
          const rdds = inputs.map((input, index) =>
            RDD.of(`input ${index}`, input.dataset, scope, batch.sourcesAt(sources[index]!)),
          );
          await graph.rdds.call(scope, async () => (result = checked(await call(rdds, batch.time))));
          dataset = result.input;
          return result.lineage;
        });
      } catch (error) {
        throw userCodeFailed(label, `batch ${batch.time}`, error);
      }
      for (const input of inputs) await input.expect(result.reads.get(input.dataset) ?? 0, batch);
      // A constant is computed by each of its consumers, and whole by each worker that joins it. Accumulators would count that.
      return batch.rddSettings.computeOnce ? overPartitions(dataset, (job, p) => dataset.compute(job, p)) : dataset;
    },
  });
}

function checked(result: unknown): RDD<unknown> {
  if (result instanceof RDD) return result as RDD<unknown>;
  throw new MillraceError('NOT_AN_RDD', `it returned ${typeName(result)}.`, {
    fix: 'Return an RDD; ssc.parallelize(array) makes one. For side effects alone, use foreachRDD.',
  });
}

/** A parent's batch, which is computed exactly once however often the function uses it. */
class Input {
  readonly dataset: Dataset;
  private reads = 0;
  private prepared = false;

  constructor(parent: Dataset, scope: BatchScope) {
    const kept = cached(parent);
    this.dataset = {
      ...overPartitions(parent, (job, partition) =>
        (scope.acted || this.reads > 1 ? kept : parent).compute(job, partition),
      ),
      prepare: (job) => {
        this.prepared = true;
        return parent.prepare(job);
      },
    };
  }

  async expect(reads: number, { job }: Batch): Promise<void> {
    this.reads = reads;
    if (reads === 0 && !this.prepared) await drain(job, this.dataset);
  }
}
