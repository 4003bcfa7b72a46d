import type { Acknowledgements } from './acknowledgements.js';
import type { JournalState, Operator, SavedOperator, Span } from './journal-state.js';
import type { Schedule } from './schedule.js';
import { commitWindow, newestSlice } from './window-progress.js';

/** Refuses a new length, slide or interval under which a window would miss records, or report some twice. */
export function checkWindowChange(
  state: JournalState,
  old: SavedOperator,
  { span, label }: Operator,
  schedule: Schedule,
  acknowledged: Acknowledgements,
): void {
  if (span === undefined || old.window === undefined) return;
  const [before, now] = [describe(old.window.span), describe(span)];
  if (before === now && schedule.isDue(span.slide, old.window.nextDue)) return;
  const trouble = troubleOf(state, old, span, schedule);
  if (trouble === undefined) return;
  acknowledged.require(
    {
      code: 'WINDOW_CHANGED',
      ...(before === now
        ? {
            what: `${label} is due at times that are no multiples of the new batch interval, ${trouble}.`,
            fix: `Go back to the earlier interval, or choose one that divides ${old.window.nextDue}.`,
          }
        : {
            what: `${label} has changed from ${before} to ${now}, ${trouble}.`,
            fix: 'Go back to the earlier values. To change them, add the new window beside this one, with an id of its own, and remove this one later.',
          }),
      otherwise: 'go on all the same, with the records that it holds',
    },
    [state.id, old.serial, old.window.span, span, schedule.zeroTime],
  );
}

function describe({ length, slide }: Span): string {
  return `${length} ms sliding by ${slide} ms`;
}

function troubleOf(
  { plan, lastTime }: JournalState,
  old: SavedOperator,
  span: Span,
  schedule: Schedule,
): string | undefined {
  // An unfinished batch is taken to have records.
  const window = plan === undefined ? old.window! : commitWindow(old.window!, plan.time, true, undefined);
  const { span: before, firedAt = -Infinity, pendingFrom = Infinity, dropped = -Infinity } = window;
  if (firedAt === plan?.time && span.length !== before.length) {
    return `so the unfinished batch ${plan.time} would not be the same when it runs again`;
  }
  const start = schedule.dueAfter(span.slide, lastTime!) - span.length;
  if (dropped > start) return 'but it no longer holds all the batches that the next window covers';
  if (pendingFrom <= start) return 'so some of its records would be in no window';
  const apart = span.slide >= span.length && before.slide >= before.length;
  const newest = plan?.time ?? newestSlice(old) ?? -Infinity;
  return apart && Math.min(firedAt, newest) > start ? 'so the next window would repeat records of the last' : undefined;
}
