import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import { seal, unseal } from './envelope.js';
import type { JournalState, Plan, SavedOperator } from './journal-state.js';
import { Schedule } from './schedule.js';
import { planWindow } from './window-progress.js';

export const JOURNAL_KEY = 'journal';

export async function loadJournal(connection: CheckpointConnection, where: string): Promise<JournalState | undefined> {
  return parse(await connection.read(JOURNAL_KEY), where);
}

function parse(sealed: Uint8Array | undefined, where: string): JournalState | undefined {
  return sealed && migrate(JSON.parse(unseal(sealed, `The journal in ${where}`).toString()) as StoredJournal);
}

type StoredJournal = JournalState | (Omit<JournalState, 'operators'> & { readonly firstTime?: number });

/** Format 1 had no operators, and the first batch's time in place of the zero time. Resuming rounds that down to a tick. */
function migrate(stored: StoredJournal): JournalState {
  if ('operators' in stored) return stored;
  const { firstTime, ...rest } = stored;
  return { ...rest, operators: [], zeroTime: firstTime === undefined ? undefined : firstTime - 1 };
}

/** The last commit, and the plan after it if there is one. It is one record, so it changes whole or not at all. */
export class Journal {
  private constructor(
    private readonly connection: CheckpointConnection,
    readonly epoch: number,
    /** What the checkpoint held when it was opened. */
    readonly found: JournalState | undefined,
    private current: JournalState,
    private stored: Uint8Array,
  ) {}

  /**
   * Takes a new epoch. `resume` is also tried before that, so that a program which it refuses does not fence the one
   * that is running.
   */
  static async open(
    connection: CheckpointConnection,
    where: string,
    resume: (saved: JournalState | undefined) => JournalState,
    signal: AbortSignal,
  ): Promise<Journal> {
    resume(await loadJournal(connection, where));
    signal.throwIfAborted();
    const epoch = await connection.claim();
    const sealed = await connection.read(JOURNAL_KEY);
    const saved = parse(sealed, where);
    const resumed = resume(saved);
    const blank = { ...resumed, name: undefined, sources: [], outputs: [], operators: [] };
    return new Journal(connection, epoch, saved, resumed, sealed ?? seal(Buffer.from(JSON.stringify(blank))));
  }

  get state(): JournalState {
    return this.current;
  }

  /** Makes a change durable before it shows in `state`. */
  async save(change: Partial<JournalState>): Promise<void> {
    const text = JSON.stringify({ ...this.current, ...change });
    const sealed = seal(Buffer.from(text));
    await this.connection.write(this.epoch, JOURNAL_KEY, sealed);
    this.stored = sealed;
    // Read back, so that a first run sees its plan exactly as a replay will.
    this.current = JSON.parse(text) as JournalState;
  }

  /** Throws unless this epoch still stands. It stores nothing new, so a program that fails to start leaves no trace. */
  async checkEpoch(): Promise<void> {
    await this.connection.write(this.epoch, JOURNAL_KEY, this.stored);
  }

  plan(plan: Plan, interval: number): Promise<void> {
    const { zeroTime = plan.time - interval, operators } = this.current;
    const planned = operators.map((operator) => planWindow(operator, plan.time, new Schedule(zeroTime)));
    return this.save({ plan, zeroTime, lastTime: plan.time, operators: planned });
  }

  /** `written` holds, by output key, the partitions whose ledger entries are now at the planned time. */
  commit(written: ReadonlyMap<string, readonly number[]>, operators: readonly SavedOperator[]): Promise<void> {
    const { sources, outputs, plan } = this.current;
    const { time, sources: planned } = plan!;
    return this.save({
      plan: undefined,
      operators,
      sources: sources.map((source) =>
        Object.hasOwn(planned, source.key) ? { ...source, position: planned[source.key]!.position } : source,
      ),
      outputs: outputs.map((output) => {
        const partitions = written.get(output.key) ?? [];
        if (partitions.length === 0) return output;
        return { ...output, writes: { ...output.writes, ...Object.fromEntries(partitions.map((p) => [p, { time }])) } };
      }),
    });
  }
}
