import type { JournalState } from '../checkpoint/journal-state.js';
import { Schedule } from '../checkpoint/schedule.js';
import { newestSlice } from '../checkpoint/window-progress.js';
import { lineageOf, type Graph } from '../dstream/graph.js';

/** Says how far a gap in time may be jumped. */
export class GapStops {
  /** For each stateful operator, how long a record of a source can go on showing in it. */
  private readonly reaches: number[];

  constructor(graph: Graph) {
    this.reaches = graph
      .stateful()
      .map((node) => [...lineageOf(node)].reduce((sum, { operator }) => sum + (operator?.span?.length ?? 0), 0));
  }

  /**
   * The next time at which a window is due that has records to give. Counts and snapshots fill a window in every batch, for
   * ever: so beyond the reach of the batch that last read the sources, only records that it has never given count.
   */
  next({ operators, zeroTime, lastTime }: JournalState, lastRead: number): number | undefined {
    if (zeroTime === undefined) return undefined;
    const times = operators.flatMap((operator, index) => {
      const { span, window } = operator;
      if (span === undefined) return [];
      const due = new Schedule(zeroTime).dueAfter(span.slide, lastTime!);
      const holds = (newestSlice(operator) ?? -Infinity) > due - span.length;
      return holds && (due < lastRead + this.reaches[index]! || window?.pendingFrom !== undefined) ? [due] : [];
    });
    return times.length === 0 ? undefined : Math.min(...times);
  }
}
