import { createHash } from 'node:crypto';
import { withoutLayout } from '../data/without-layout.js';

/** How an RDD was made, or what an action does with one. Workers compare it. */
export interface Lineage {
  /** The method that was called. */
  readonly name: string;
  /** Functions, strings and numbers. No records. */
  readonly details?: readonly unknown[];
  readonly parents?: readonly Lineage[];
}

/** `known` numbers the steps that earlier calls have met, since a shuffle that is shared runs once and a twin runs again. */
export function digestOf(lineage: Lineage, known: Map<Lineage, number>): string {
  const hash = createHash('sha256');
  const pending = [lineage];
  for (const step of pending) {
    const { name, details = [], parents = [] } = step;
    for (const parent of parents) {
      if (known.has(parent)) continue;
      known.set(parent, known.size);
      pending.push(parent);
    }
    const texts = details.map(withoutLayout);
    hash.update(JSON.stringify([name, texts, parents.map((parent) => known.get(parent))]));
  }
  return hash.digest('base64url').slice(0, 16);
}
