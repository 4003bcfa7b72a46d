// Crashes and outages at scripted points, and a checkpoint store that passes through those points.
import { memoryCheckpoint } from '@millrace/core';
import fc from 'fast-check';
import { seededRandom } from '../../../../test-support/scratch.js';
import { loadJournal } from '../../src/checkpoint/journal.js';
import { outage } from '../support/contexts.js';

const CHANGES = ['sink commit', 'callback', 'journal write', 'state write', 'state remove'];
const POINTS = ['source read', 'state read', ...CHANGES.flatMap((step) => [`before ${step}`, `after ${step}`])];
const KINDS = ['crash', 'outage'];

export const ALL_FAULTS = POINTS.flatMap((point) => KINDS.map((kind) => `${kind} ${point}`));

/** `percent` says how far through a clean run's visits to the point it strikes. */
export const faults = fc.record({
  point: fc.constantFrom(...POINTS),
  kind: fc.constantFrom(...KINDS),
  percent: fc.noBias(fc.nat(99)),
});

export class Faults {
  visits: Record<string, number> = {};
  struck: string[] = [];
  private pending: any[];

  constructor(script: any[] = [], cleanVisits = {}) {
    // A clean run never reads state back, so there is no count to go by.
    this.pending = script.map((fault) => ({
      ...fault,
      after: (fault.percent * (cleanVisits[fault.point] ?? 3)) / 100,
    }));
  }

  /** One process. Once it has crashed, nothing that it tries takes effect. */
  life() {
    const life = {
      crashed: false,
      pass: (point: string) => {
        if (life.crashed) throw new Error('crash');
        const visit = (this.visits[point] = (this.visits[point] ?? 0) + 1);
        const due = this.pending.findIndex((fault) => fault.point === point && visit > fault.after);
        if (due < 0) return;
        const [{ kind }] = this.pending.splice(due, 1);
        this.struck.push(`${kind} ${point}`);
        life.crashed = kind === 'crash';
        throw life.crashed ? new Error('crash') : outage();
      },
      around(step: string, change: () => unknown) {
        life.pass(`before ${step}`);
        const result = change();
        // A fenced write rejects, and a fault would leave that unheeded.
        Promise.resolve(result).catch(() => {});
        life.pass(`after ${step}`);
        return result;
      },
    };
    return life;
  }
}

/** One checkpoint for all the workers of all lives. */
export async function watchedStore() {
  const store = await memoryCheckpoint().open({} as any);
  const random = seededRandom(1);
  const stateKeys = async () => (await store.list()).filter((key) => key !== 'journal');

  /** Uneven delays let a write from a failed attempt land during the next. */
  async function slowly(step: () => unknown) {
    while (random() < 0.3) await new Promise(setImmediate);
    return step();
  }

  const connectionFor = ({ pass, around }) => ({
    ...store,
    read: (key) => slowly(() => (key !== 'journal' && pass('state read'), store.read(key))),
    write: (epoch, key, bytes) =>
      slowly(() => around(key === 'journal' ? 'journal write' : 'state write', () => store.write(epoch, key, bytes))),
    remove: (epoch, key) => slowly(() => around('state remove', () => store.remove(epoch, key))),
  });

  return {
    seenBy: (life) => ({ description: 'memory', open: async () => connectionFor(life) }),

    async size() {
      const blobs = await Promise.all((await stateKeys()).map((key) => store.read(key)));
      return { files: blobs.length, bytes: blobs.reduce((sum, blob) => sum + (blob?.length ?? 0), 0) };
    },

    /** The files that the last commit does not list. */
    async strays() {
      const { operators } = (await loadJournal(store, 'memory'))!;
      const isListed = (key: string) => {
        const [, serial, log, time, writer] = key.split('-');
        const runs = operators.find((operator) => operator.serial === Number(serial))?.logs[log] ?? [];
        return runs.some((run) => run.writer === writer && run.from <= Number(time) && Number(time) <= run.until);
      };
      return (await stateKeys()).filter((key) => !isListed(key));
    },
  };
}
