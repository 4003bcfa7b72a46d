import type { Clock } from '@millrace/core';

/** A clock that moves only when it is told to, and uses no timer. A pipeline has one sleeper at a time: its driver. */
export class ManualClock implements Clock {
  /** Called when the driver has nothing to do until it is woken. */
  onSleep: () => void = () => undefined;
  private sleeper: { until: number; wake: () => void } | undefined;

  constructor(public time: number) {}

  /** When the sleeper wants to be woken, if there is one. */
  get alarm(): number | undefined {
    return this.sleeper?.until;
  }

  now(): number {
    return this.time;
  }

  sleep(milliseconds: number, signal: AbortSignal): Promise<void> {
    if (milliseconds <= 0 || signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const wake = (): void => {
        signal.removeEventListener('abort', wake);
        this.sleeper = undefined;
        resolve();
      };
      signal.addEventListener('abort', wake);
      this.sleeper = { until: this.time + milliseconds, wake };
      this.onSleep();
    });
  }

  /** Ends the sleep, whatever the time is. */
  wake(): void {
    this.sleeper?.wake();
  }
}
