import type { Acknowledgements } from './acknowledgements.js';
import type { JournalState, Operator, SavedOperator, Span } from './journal-state.js';
import { Schedule } from './schedule.js';

/** The time of the last batch that gave a window records which it still holds. */
export function newestSlice({ logs }: SavedOperator): number | undefined {
  return logs.slices?.at(-1)?.until;
}

/** Refuses a new length, slide or interval under which a window would miss records, or report some twice. */
export function checkWindowChange(
  state: JournalState,
  old: SavedOperator,
  { span, label }: Operator,
  schedule: Schedule,
  acknowledged: Acknowledgements,
): void {
  if (span === undefined || old.span === undefined) return;
  const trouble = troubleOf(state, old, span, schedule);
  if (trouble === undefined) return;
  const describe = ({ length, slide }: Span): string => `${length} ms sliding by ${slide} ms`;
  const change =
    describe(span) === describe(old.span)
      ? `${label} is due at times that are no multiples of the new batch interval`
      : `${label} has changed from ${describe(old.span)} to ${describe(span)}`;
  acknowledged.require(
    {
      code: 'WINDOW_CHANGED',
      what: `${change}, ${trouble}.`,
      fix: `Go back to the earlier ${describe(span) === describe(old.span) ? 'interval' : 'values'}, or keep this window and add the new one beside it, with an id of its own, until that has filled.`,
      otherwise: 'go on all the same, with the records that it holds',
    },
    [state.id, old.key, old.span, span, schedule.zeroTime],
  );
}

function troubleOf(state: JournalState, old: SavedOperator, span: Span, schedule: Schedule): string | undefined {
  const before = old.span!;
  const earlier = new Schedule(state.zeroTime!, NaN);
  const last = state.lastTime!;
  const [lastDue, nextDue] = [earlier.dueAtOrBefore(before.slide, last), schedule.dueAfter(span.slide, last)];
  const sameTimes = span.slide === before.slide && nextDue === lastDue + span.slide;
  if (sameTimes && span.length === before.length) return undefined;

  const wasDue = lastDue === last;
  if (
    state.plan !== undefined &&
    (wasDue !== schedule.isDue(span.slide, last) || (wasDue && span.length !== before.length))
  ) {
    return `so the unfinished batch ${last} would not be the same when it runs again`;
  }
  if (old.logs.slices === undefined) return undefined;
  const start = nextDue - span.length;
  // It has let go of the batches up to here, or has never taken them in.
  const forgotten =
    before.slide > before.length ? Math.min(last, lastDue + before.slide - before.length) : last - before.length;
  if (start < forgotten && forgotten > state.zeroTime!)
    return 'but it no longer holds all the batches that the next window covers';

  const newest = state.plan === undefined ? (newestSlice(old) ?? -Infinity) : last;
  if (newest <= Math.min(start, lastDue)) return undefined;
  if (start > lastDue && span.slide <= span.length) return 'so some of its records would be in no window';
  const apart = span.slide >= span.length && before.slide >= before.length;
  return apart && start < lastDue ? 'so the next window would repeat records of the last' : undefined;
}
