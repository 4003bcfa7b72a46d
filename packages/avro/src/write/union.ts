import type { Output, Write } from '../binary/output.js';
import { Fault, unexpected, within } from '../fault.js';
import { conversionOf } from '../logical/conversions.js';
import type { Longs } from '../read/scalars.js';
import { branchName, describe, labelledBranches, type AvroType, type UnionType } from '../schema/model.js';
import { kindOf, kindRead, kindsTaken } from './kinds.js';

interface Branch {
  readonly index: number;
  readonly type: AvroType;
  readonly write: Write;
}

interface Attempt extends Branch {
  /** If it is there, values that fail it are left to later attempts. */
  readonly only?: (value: unknown) => boolean;
}

/** Writes a value as the first branch from which it is read back unchanged, or else as the first that takes it. */
export function unionWriter(union: UnionType, writerOf: (type: AvroType) => Write, longs: Longs): Write {
  const branches = union.branches.map((type, index) => ({ index, type, write: writerOf(type) }));
  const labelled = labelledBranches(union);
  const byLabel = new Map(branches.filter(({ type }) => labelled.has(type)).map((one) => [branchName(one.type), one]));
  const kinds = new Set(union.branches.flatMap(kindsTaken));
  const byKind = new Map([...kinds].map((kind) => [kind, attemptsFor(kind, branches, longs)]));
  return (output, value) => {
    const kind = kindOf(value);
    if (kind === 'object' && byLabel.size > 0) return writeLabelled(output, value as object, byLabel);
    const attempts = byKind.get(kind);
    if (attempts === undefined) throw unexpected(describe(union), value);
    const start = output.at;
    // Only types with no parts can share a kind, so no large value is written twice.
    for (const attempt of attempts) {
      try {
        if (attempt.only?.(value) === false) continue;
        output.integer(attempt.index);
        return attempt.write(output, value);
      } catch (error) {
        if (attempt === attempts.at(-1) || !(error instanceof Fault)) throw error;
        output.at = start;
      }
    }
  };
}

function attemptsFor(kind: string, branches: readonly Branch[], longs: Longs): Attempt[] {
  const takers = branches.filter(({ type }) => kindsTaken(type).includes(kind));
  if (takers.length === 1) return takers;
  const exact = takers.filter(({ type }) => kindRead(type, longs) === kind);
  return [
    ...exact.map((branch) => ({ ...branch, only: keptBy(branch.type) })),
    // A float comes last, because it rounds.
    ...takers.toSorted((a, b) => Number(a.type.kind === 'float') - Number(b.type.kind === 'float')),
  ];
}

/** Tells which values of the kind that a type is read as come back the same. Undefined if all that it takes do. */
function keptBy(type: AvroType): ((value: unknown) => boolean) | undefined {
  if ('logical' in type && type.logical !== undefined) {
    const { toStored, fromStored } = conversionOf(type.logical, type);
    return (value) => typeof value !== 'string' || fromStored(toStored(value)) === value;
  }
  if (type.kind === 'float') return (value) => Object.is(Math.fround(value as number), value);
  return type.kind === 'int' || type.kind === 'long' ? (value) => !Object.is(value, -0) : undefined;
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
