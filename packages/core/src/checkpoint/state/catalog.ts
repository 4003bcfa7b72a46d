import type { CheckpointConnection } from '../../contracts/checkpoint-store.js';
import type { LogName, Run, SavedOperator } from '../journal-state.js';
import { committedFiles, isStateKey, keyOf, logOf, type StateFile } from './file-names.js';

/** What one worker did to one log in one attempt. Plain JSON. */
export interface LogChange {
  readonly serial: number;
  readonly name: LogName;
  readonly files: readonly StateFile[];
  readonly keepFrom: number | undefined;
}

export interface CatalogUpdate {
  /** For the commit. */
  readonly operators: SavedOperator[];
  /** By log, the time of the newest change set that it lets go of. */
  readonly dropped: ReadonlyMap<string, number | undefined>;
  /** Call it once the commit is durable. */
  apply(): void;
}

/** The driver's list of the change sets that count. Each log is a queue, so the journal holds only its ends. */
export class Catalog {
  private readonly expired: string[] = [];

  private constructor(private readonly live: Map<string, StateFile[]>) {}

  static async open(
    connection: CheckpointConnection,
    operators: readonly SavedOperator[],
    where: string,
  ): Promise<Catalog> {
    const keys = operators.length === 0 ? [] : await connection.list();
    const live = new Map<string, StateFile[]>();
    for (const operator of operators) {
      for (const [name, runs] of Object.entries(operator.logs)) {
        const log = logOf(operator, name as LogName);
        live.set(log, committedFiles(keys, log, runs, `The checkpoint ${where}`));
      }
    }
    return new Catalog(live);
  }

  update(operators: readonly SavedOperator[], changes: readonly LogChange[]): CatalogUpdate {
    const steps: (() => void)[] = [];
    const newestDropped = new Map<string, number | undefined>();
    const updated = operators.map((operator) => {
      const own = changes.filter(({ serial }) => serial === operator.serial);
      const logs = { ...operator.logs };
      for (const name of new Set(own.map((change) => change.name))) {
        const shares = own.filter((change) => change.name === name);
        const log = logOf(operator, name);
        const files = this.live.get(log) ?? [];
        const keepFrom = Math.min(...shares.map((share) => share.keepFrom ?? Infinity));
        const firstKept = files.findIndex(({ time }) => time >= keepFrom);
        const dropped = files.slice(0, firstKept < 0 ? files.length : firstKept);
        const added = shares.flatMap((share) => share.files);
        logs[name] = extend(shorten(logs[name] ?? [], dropped), added);
        newestDropped.set(log, dropped.at(-1)?.time);
        steps.push(() => {
          for (const file of files.splice(0, dropped.length)) this.expired.push(keyOf(file));
          files.push(...added);
          this.live.set(log, files);
        });
      }
      return { ...operator, logs };
    });
    return { operators: updated, dropped: newestDropped, apply: () => steps.forEach((step) => step()) };
  }

  /** Removes the files that commits have let go of. */
  async removeExpired(connection: CheckpointConnection, epoch: number): Promise<void> {
    while (this.expired.length > 0) {
      const keys = this.expired.slice(-16);
      await Promise.all(keys.map((key) => connection.remove(epoch, key)));
      this.expired.length -= keys.length;
    }
  }

  /** Has `removeExpired` take what crashes, failed attempts and dropped operators left. Only safe just after a commit. */
  expireStrays(keys: readonly string[]): void {
    const known = new Set([...[...this.live.values()].flat().map(keyOf), ...this.expired]);
    for (const key of keys) if (isStateKey(key) && !known.has(key)) this.expired.push(key);
  }
}

function shorten(runs: readonly Run[], dropped: readonly StateFile[]): Run[] {
  const from = (dropped.at(-1)?.time ?? -Infinity) + 1;
  return runs
    .map((run) => ({
      ...run,
      from: Math.max(run.from, from),
      files: run.files - dropped.filter(({ writer }) => writer === run.writer).length,
    }))
    .filter(({ files }) => files > 0);
}

function extend(runs: Run[], added: readonly StateFile[]): Run[] {
  if (added.length === 0) return runs;
  const { writer, time } = added[0]!;
  const last = runs.at(-1);
  return last?.writer === writer
    ? runs.with(-1, { ...last, until: time, files: last.files + added.length })
    : [...runs, { writer, from: time, until: time, files: added.length }];
}
