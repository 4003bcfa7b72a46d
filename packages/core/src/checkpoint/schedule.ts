/** When windows fire: at whole slides after the zero time, which is one interval before the pipeline's first batch. */
export class Schedule {
  constructor(readonly zeroTime: number) {}

  isDue(slide: number, time: number): boolean {
    return (time - this.zeroTime) % slide === 0;
  }

  dueAfter(slide: number, time: number): number {
    return this.zeroTime + (Math.floor((time - this.zeroTime) / slide) + 1) * slide;
  }
}
