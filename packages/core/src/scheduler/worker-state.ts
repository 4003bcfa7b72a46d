import type { LogName } from '../checkpoint/journal-state.js';
import type { LogChange } from '../checkpoint/state/catalog.js';
import { readChangeSets, writeChangeSet } from '../checkpoint/state/change-sets.js';
import { committedFiles, logOf } from '../checkpoint/state/file-names.js';
import { KeyedDraft } from '../checkpoint/state/keyed-draft.js';
import type { KeyedTable } from '../checkpoint/state/keyed-table.js';
import type { Draft, Share } from '../checkpoint/state/log.js';
import { SliceDraft, SliceLog } from '../checkpoint/state/slice-log.js';
import { TableLoader } from '../checkpoint/state/table-loader.js';
import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import type { BlockKeeper } from '../data/block-keeper.js';
import type { Partitioner } from '../data/partitioner.js';
import type { StatefulNode, StatefulOperator, StreamNode } from '../dstream/graph.js';
import type { StateView } from './assignment.js';

interface Logs {
  readonly partitions: number;
  readonly keys: KeyedTable;
  readonly slices: SliceLog;
}

export interface StateSource {
  readonly view: StateView;
  readonly connection: CheckpointConnection;
  /** Names the checkpoint. */
  readonly where: string;
  readonly signal: AbortSignal;
  partitioner(operator: StatefulOperator): Partitioner;
}

/** The committed state of one worker's partitions, in memory. It is read from the checkpoint only when it is out of step. */
export class WorkerState {
  private readonly held: (Logs | undefined)[] = [];
  /** The commit that `held` reflects. */
  private commit: string | undefined;
  private last: AttemptState | undefined;

  constructor(
    private readonly nodes: readonly StatefulNode[],
    private readonly worker: number,
    private readonly owns: Share['owns'],
    private readonly keeper: BlockKeeper,
  ) {}

  /** Brings the state to the view's last commit. */
  async restore(source: StateSource): Promise<void> {
    const { view, connection, signal } = source;
    if (this.last?.attempt === view.lastCommit) for (const draft of this.last.drafts()) draft.commit();
    else if (this.commit === view.lastCommit) for (const draft of this.last?.drafts() ?? []) draft.discard();
    else this.release();
    this.last = undefined;
    this.commit = view.lastCommit;
    let keys: string[] | undefined;
    for (const [index, { operator }] of this.nodes.entries()) {
      const partitioner = source.partitioner(operator);
      if (this.held[index]?.partitions === partitioner.partitions) continue;
      this.held[index]?.slices.release();
      this.held[index] = undefined;
      keys ??= await connection.list();
      const logs = await this.load(index, { partitioner, owns: this.owns }, keys, source);
      if (signal.aborted) logs.slices.release();
      signal.throwIfAborted();
      this.held[index] = logs;
    }
  }

  /** After `restore`. */
  begin(attempt: string, time: number, view: StateView, due: ReadonlySet<StreamNode>): AttemptState {
    const state = new AttemptState(attempt, time, view, this.worker);
    for (const [index, node] of this.nodes.entries()) {
      if (due.has(node)) state.open(node, view.operators[index]!, this.held[index]!);
    }
    return (this.last = state);
  }

  release(): void {
    for (const draft of this.last?.drafts() ?? []) draft.discard();
    for (const logs of this.held.splice(0)) logs?.slices.release();
    this.last = this.commit = undefined;
  }

  private async load(
    index: number,
    share: Share,
    keys: readonly string[],
    { view, connection, where, signal }: StateSource,
  ): Promise<Logs> {
    const { operator } = this.nodes[index]!;
    const saved = view.operators[index]!;
    const slices = new SliceLog(share, operator.span?.length ?? 0, operator.unkeyed !== true, this.keeper);
    const loaders = { keys: new TableLoader(share), slices };
    try {
      for (const name of operator.logs) {
        const files = committedFiles(keys, logOf(saved, name), saved.logs[name] ?? [], `The checkpoint ${where}`);
        await readChangeSets(connection, files, where, (time, section) => {
          signal.throwIfAborted();
          loaders[name].load(time, section);
        });
      }
      return { partitions: share.partitioner.partitions, keys: loaders.keys.finish(), slices };
    } catch (error) {
      slices.release();
      throw error;
    }
  }
}

/** The drafts of the operators that are due in one attempt. */
export class AttemptState {
  readonly keys = new Map<StatefulOperator, KeyedDraft>();
  readonly slices = new Map<StatefulOperator, SliceDraft>();
  private readonly all: { serial: number; name: LogName; draft: Draft }[] = [];

  constructor(
    readonly attempt: string,
    private readonly time: number,
    private readonly view: StateView,
    private readonly worker: number,
  ) {}

  open({ operator, slide }: StatefulNode, { serial, logs }: StateView['operators'][number], held: Logs): void {
    const { compactionInterval: interval, span } = operator;
    if (operator.logs.includes('keys')) {
      const pace = interval === undefined ? undefined : { interval, step: slide };
      this.keys.set(operator, new KeyedDraft(held.keys, this.time, logs.keys === undefined, pace));
    }
    if (span !== undefined) this.slices.set(operator, new SliceDraft(held.slices, this.time));
    for (const name of operator.logs) this.all.push({ serial, name, draft: this[name].get(operator)! });
  }

  drafts(): Draft[] {
    return this.all.map(({ draft }) => draft);
  }

  /** Stores the change sets, which count only once a commit lists them. */
  write(connection: CheckpointConnection): Promise<LogChange[]> {
    const { time, worker, view } = this;
    return Promise.all(
      this.all.map(async ({ serial, name, draft }) => {
        const { sections, keepFrom } = draft.changeSet();
        const file = { log: logOf({ serial }, name), time, writer: view.writer, worker };
        return { serial, name, keepFrom, files: await writeChangeSet(connection, view.epoch, file, sections) };
      }),
    );
  }
}
