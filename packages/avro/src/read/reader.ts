import { choose, type Read } from '../binary/input.js';
import { Fault } from '../fault.js';
import { branchName, describe, labelledBranches } from '../schema/model.js';
import type { AvroType, EnumType, PrimitiveType, RecordType, UnionType } from '../schema/model.js';
import { arrayReader, labelledReader, mapReader } from './collections.js';
import { bestBranch, matches } from './matching.js';
import { recordReader } from './record.js';
import { enumReader, scalarReader, type Longs } from './scalars.js';

/**
 * Reads what was `written` with one schema as a value of the `wanted` one. Throws a {@link Fault} if no value could be.
 * Where only some could not, such as one branch of a union, the reader throws when it meets one.
 */
export function readerOf(written: AvroType, wanted: AvroType, longs: Longs): Read {
  return new Resolution(longs).resolve(written, wanted);
}

class Resolution {
  private readonly named = new Map<AvroType, Map<AvroType, Read>>();

  constructor(private readonly longs: Longs) {}

  readonly resolve = (written: AvroType, wanted: AvroType): Read => {
    if (written.kind === 'union') return this.union(written, wanted);
    if (wanted.kind === 'union') {
      const branch = bestBranch(written, wanted.branches);
      if (branch === undefined) throw mismatch(written, wanted);
      return this.branch(written, branch, labelledBranches(wanted));
    }
    if (!matches(written, wanted)) throw mismatch(written, wanted);
    switch (written.kind) {
      case 'record':
        return this.once(written, wanted, () => recordReader(written, wanted as RecordType, this.resolve));
      case 'enum':
        return this.once(written, wanted, () => enumReader(written, wanted as EnumType));
      case 'array':
        return arrayReader(this.resolve(written.items, (wanted as typeof written).items));
      case 'map':
        return mapReader(this.resolve(written.items, (wanted as typeof written).items));
      default:
        return scalarReader(written, wanted as PrimitiveType, this.longs);
    }
  };

  private union(written: UnionType, wanted: AvroType): Read {
    const labelled = labelledBranches(written);
    const faults: Fault[] = [];
    const branches = written.branches.map((branch) => {
      try {
        return written === wanted ? this.branch(branch, branch, labelled) : this.resolve(branch, wanted);
      } catch (error) {
        if (!(error instanceof Fault)) throw error;
        faults.push(error);
        return failing(error);
      }
    });
    if (faults.length === branches.length) throw faults.at(-1)!;
    return (input) => choose(input, branches, "a union's branch")(input);
  }

  private branch(written: AvroType, wanted: AvroType, labelled: ReadonlySet<AvroType>): Read {
    const read = this.resolve(written, wanted);
    return labelled.has(wanted) ? labelledReader(branchName(wanted), read) : read;
  }

  /** A named type may be used many times, and within itself. */
  private once(written: AvroType, wanted: AvroType, build: () => Read): Read {
    const readers = this.named.get(written) ?? new Map<AvroType, Read>();
    this.named.set(written, readers);
    if (readers.has(wanted)) return readers.get(wanted)!;
    let read: Read;
    readers.set(wanted, (input) => read(input));
    try {
      readers.set(wanted, (read = build()));
      return read;
    } catch (error) {
      if (error instanceof Fault) read = failing(error);
      throw error;
    }
  }
}

function mismatch(written: AvroType, wanted: AvroType): Fault {
  return new Fault(`the writer's ${describe(written)} cannot be read as ${describe(wanted)}`);
}

function failing(fault: Fault): Read {
  const [message, steps] = [fault.message, [...fault.steps]];
  return () => {
    throw Object.assign(new Fault(message), { steps: [...steps] });
  };
}
