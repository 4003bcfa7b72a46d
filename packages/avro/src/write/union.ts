import type { Output, Write } from '../binary/output.js';
import { Fault, unexpected, within } from '../fault.js';
import { branchName, describe, labelledBranches, type AvroType, type UnionType } from '../schema/model.js';
import { kindOf, kindsTaken } from './kinds.js';

interface Branch {
  readonly index: number;
  readonly type: AvroType;
  readonly write: Write;
}

/** Writes a value as the first branch that holds it, trying first those that would be read back as the same kind. */
export function unionWriter(union: UnionType, writerOf: (type: AvroType) => Write): Write {
  const branches = union.branches.map((type, index) => ({ index, type, write: writerOf(type) }));
  const labelled = labelledBranches(union);
  const byLabel = new Map(branches.filter(({ type }) => labelled.has(type)).map((one) => [branchName(one.type), one]));
  const byKind = new Map<string, Branch[]>();
  for (const kind of new Set(union.branches.flatMap(kindsTaken))) {
    const takers = branches.filter(({ type }) => kindsTaken(type).includes(kind));
    byKind.set(
      kind,
      takers.toSorted((a, b) => rank(a.type, kind) - rank(b.type, kind)),
    );
  }
  return (output, value) => {
    const kind = kindOf(value);
    if (kind === 'object' && byLabel.size > 0) return writeLabelled(output, value as object, byLabel);
    const candidates = byKind.get(kind);
    if (candidates === undefined) throw unexpected(describe(union), value);
    const start = output.at;
    // Only types with no parts can share a kind, so no large value is written twice.
    for (const branch of candidates) {
      try {
        output.integer(branch.index);
        return branch.write(output, value);
      } catch (error) {
        if (branch === candidates.at(-1) || !(error instanceof Fault)) throw error;
        output.at = start;
      }
    }
  };
}

/** A float comes last, because it rounds. */
function rank(type: AvroType, kind: string): number {
  if (type.kind === 'float') return 2;

  return kindsTaken(type)[0] === kind ? 0 : 1;
}

function writeLabelled(output: Output, value: object, byLabel: ReadonlyMap<string, Branch>): void {
  const [[label, inner] = [''], ...others] = Object.entries(value as Record<string, unknown>);
  const branch = byLabel.get(label);
  if (branch === undefined || others.length > 0) {
    const shapes = [...byLabel.keys()].slice(0, 20).map((name) => `{ '${name}': … }`);
    throw new Fault(`the union has several kinds of object, so name one: ${shapes.join(' or ')}`);
  }
  output.integer(branch.index);
  output.enter();
  try {
    branch.write(output, inner);
  } catch (error) {
    throw within(error, `['${label}']`);
  }
  output.leave();
}
