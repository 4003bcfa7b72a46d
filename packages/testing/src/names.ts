import { MillraceError } from '@millrace/core';

/** A source or a sink, as the program declared it. */
export interface Declared {
  readonly id: string | undefined;
  readonly kind: string;
  readonly description: string;
}

const ROLES = {
  input: { method: 'stream()', others: 'A queueStream plays its own batches, and is no input.' },
  output: {
    method: 'writeTo()',
    others: 'print, foreachRDD and foreachPartition run as written, and are not recorded.',
  },
};

/** The one whose id is `name`, or else whose kind is. With no name, the only one. */
export function findByName<Part extends Declared>(
  role: keyof typeof ROLES,
  parts: readonly Part[],
  name: string | undefined,
): Part {
  const found =
    name === undefined
      ? parts
      : parts.filter(parts.some(({ id }) => id === name) ? ({ id }) => id === name : ({ kind }) => kind === name);
  if (found.length === 1) return found[0]!;
  const { method, others } = ROLES[role];
  if (found.length > 1) {
    const what = name === undefined ? `${role}s` : `${role}s of the kind '${name}'`;
    const fix = `Pass an id, or a kind that only one has. An id is given in the last argument of ${method}.`;
    throw new MillraceError('TEST_NAME_AMBIGUOUS', `The pipeline has ${found.length} ${what}: ${list(found)}.`, {
      fix,
    });
  }
  const named = name === undefined ? '' : ` with the id or kind '${String(name)}'`;
  throw new MillraceError('TEST_NAME_UNKNOWN', `The pipeline has no ${role}${named}.`, {
    fix: `${parts.length === 0 ? `Declare one with ${method}` : `Choose from: ${list(parts)}`}. ${others}`,
  });
}

function list(parts: readonly Declared[]): string {
  return parts
    .map(({ id, kind, description }) => (id === undefined ? `'${kind}' (${description})` : `'${id}' (${kind})`))
    .join(', ');
}
