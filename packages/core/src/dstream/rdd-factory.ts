import { KEY_GROUPS } from '../data/key-groups.js';
import { Actions } from '../rdd/actions.js';
import { arrayDataset, type Chunk, type Dataset } from '../rdd/dataset.js';
import { Job } from '../rdd/job.js';
import { RDD } from '../rdd/rdd.js';
import { constantScope, localScope, type RddSettings, type Scope } from '../rdd/scope.js';

/**
 * Makes the RDDs of `parallelize`, `readSplits` and `slice`. One that is made inside foreachRDD or transform follows that batch: it takes its
 * names and its default partitions, which in a replay may not be the context's.
 */
export class RddFactory {
  private caller: Scope | undefined;

  constructor(
    private readonly pipeline: string,
    private readonly partitions: number,
  ) {}

  get settings(): RddSettings {
    return this.caller?.settings ?? { partitions: this.partitions, keyGroups: KEY_GROUPS, computeOnce: false };
  }

  /** Runs a user's function, and every action that it starts on the RDDs of `scope`. */
  async call(scope: Scope, callback: () => unknown): Promise<void> {
    this.caller = scope;
    try {
      await scope.actions.supervise(callback);
    } finally {
      // An aborted attempt's function may end after the next attempt's has begun.
      if (this.caller === scope) this.caller = undefined;
    }
  }

  constant<T>(dataset: Dataset): RDD<T> {
    return RDD.of('constant', dataset, constantScope(this.settings, this.newActions()));
  }

  local<T>(partitions: readonly Chunk[]): RDD<T> {
    return RDD.of(
      'slice',
      arrayDataset(partitions),
      localScope(this.settings, this.newActions(), () => Job.solo()),
    );
  }

  private newActions(): Actions {
    return this.caller?.actions.sharingNames() ?? Actions.outsideBatches(this.pipeline);
  }
}
