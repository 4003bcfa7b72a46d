import type { SavedOperator, Span, WindowProgress } from './journal-state.js';
import type { Schedule } from './schedule.js';

/** The time of the last batch that gave a window records which it still holds. */
export function newestSlice({ logs }: SavedOperator): number | undefined {
  return logs.slices?.at(-1)?.until;
}

/** Fixes whether a window fires in the batch that is being planned, so that a replay does the same under any schedule. */
export function planWindow(operator: SavedOperator, time: number, schedule: Schedule): SavedOperator {
  const { span, window } = operator;
  if (span === undefined) return operator;
  const firedAt = schedule.isDue(span.slide, time) ? time : window?.firedAt;
  return { ...operator, window: { ...window, span, nextDue: schedule.dueAfter(span.slide, time), firedAt } };
}

/** False for a batch that falls between two windows whose slide is longer than their length. */
export function isInSomeWindow(span: Span, fires: boolean, time: number, schedule: Schedule): boolean {
  return fires || schedule.dueAfter(span.slide, time) - time < span.length;
}

/** After the batch of `time`. `dropped` is the time of the newest batch that it has now let go of or left out. */
export function commitWindow(
  window: WindowProgress,
  time: number,
  gotRecords: boolean,
  dropped: number | undefined,
): WindowProgress {
  const pendingFrom = window.firedAt === time ? undefined : (window.pendingFrom ?? (gotRecords ? time : undefined));
  return {
    ...window,
    pendingFrom,
    dropped: dropped === undefined ? window.dropped : Math.max(dropped, window.dropped ?? dropped),
  };
}
