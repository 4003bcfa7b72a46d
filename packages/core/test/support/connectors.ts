/** A source over arrays that stand for a topic's partitions. They may grow. `hooks` run before the methods they name. */
export function logSource(partitions: any[][], { description = 'log', ...hooks }: any = {}) {
  return {
    kind: 'log',
    description,
    async open() {
      await hooks.open?.();
      return {
        firstPosition: async () => partitions.map(() => 0),
        async plan(position: number[], limit: number) {
          await hooks.plan?.(limit);
          const share = Math.ceil(limit / partitions.length);
          const splits = partitions.map((log, p) => ({
            p,
            from: position[p],
            until: Math.min(log.length, position[p] + share),
          }));
          return {
            splits,
            position: splits.map(({ until }) => until),
            records: splits.reduce((sum, { from, until }) => sum + until - from, 0),
            caughtUp: splits.every(({ p, until }) => until === partitions[p].length),
          };
        },
        async *read({ p, from, until }) {
          for (let at = from; at < until; at += 3) {
            await hooks.read?.(p, at);
            yield partitions[p].slice(at, Math.min(until, at + 3));
          }
        },
        locate: ({ p, from }, index: number) => `log ${p} offset ${from + index}`,
        committed: async (position: number[]) => hooks.committed?.(position),
        close: async () => hooks.close?.(),
      };
    },
  };
}

/** What a transactional sink stores. */
export const emptyDatabase = () => ({ rows: [] as any[], ledger: {} as Record<string, any> });

/** A transactional sink. `commit` is handed the step that stores a partition, so it can fail before or after it. */
export function ledgerSink(database, { description = 'table', key, commit = (apply) => apply() }: any = {}) {
  return {
    kind: 'table',
    description,
    guarantee: 'transactional' as const,
    key,
    open: async ({ checkpoint }) => ({
      readLedger: async () => Object.values(database.ledger),
      async write(id, chunks, admit) {
        const { output, partition, time } = id;
        const name = `${output} ${partition}`;
        if (checkpoint && !admit(database.ledger[name])) return;
        const rows: any[] = [];
        for await (const chunk of chunks) rows.push(...chunk);
        await commit(() => {
          // A real database holds a lock from the first look until now.
          if (checkpoint && !admit(database.ledger[name])) return;
          database.rows.push(...rows);
          if (!checkpoint) return;
          database.ledger[name] = {
            output,
            partition,
            time,
            checkpoint: checkpoint.id,
            epoch: checkpoint.epoch,
            records: rows.length,
          };
        }, id);
      },
      close: async () => {},
    }),
  };
}

/** A `commit` that throws once, just after storing the nth partition. */
export function failAfterCommit(nth: number, error: () => Error = () => new Error('crash')) {
  let commits = 0;
  return (apply) => {
    apply();
    if (++commits === nth) throw error();
  };
}

export const range = (length: number, from = 0) => Array.from({ length }, (_, index) => from + index);

export const ascending = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
