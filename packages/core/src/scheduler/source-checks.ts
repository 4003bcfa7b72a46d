import { contractBroken } from '../contracts/errors.js';
import type { Source, SourcePlan } from '../contracts/source.js';
import { findNonJson } from '../data/plain-json.js';

export function checkPlan(source: Source<unknown>, plan: Partial<SourcePlan> | undefined): void {
  if (
    !Array.isArray(plan?.splits) ||
    plan.position === undefined ||
    !(Number(plan.records) >= 0) ||
    typeof plan.caughtUp !== 'boolean'
  ) {
    throw contractBroken(source, 'gave a plan without splits, position, records or caughtUp');
  }
  checkIsJson(source, [plan.splits, plan.position]);
}

/** A position that changed on its way through the checkpoint would lose or double records. */
export function checkIsJson(source: Source<unknown>, value: unknown): void {
  const found = findNonJson(value);
  if (found !== undefined)
    throw contractBroken(source, `gave a position or a split that is not plain JSON: it holds ${found}`);
}
