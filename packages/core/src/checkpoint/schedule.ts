/** When streams fire: at whole slides after the zero time, which is one interval before the pipeline's first batch. */
export class Schedule {
  constructor(
    readonly zeroTime: number,
    private readonly interval: number,
  ) {}

  /** A batch that was planned under another interval may lie between ticks, and is still a batch. */
  isDue(slide: number, time: number): boolean {
    return slide === this.interval || (time - this.zeroTime) % slide === 0;
  }

  dueAtOrBefore(slide: number, time: number): number {
    return this.zeroTime + Math.floor((time - this.zeroTime) / slide) * slide;
  }

  dueAfter(slide: number, time: number): number {
    return this.dueAtOrBefore(slide, time) + slide;
  }
}
