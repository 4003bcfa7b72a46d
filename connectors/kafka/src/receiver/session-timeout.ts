const TICK_MS = 500;
/** The most that a broker allows unless it is set otherwise. */
const LONGEST_MS = 30 * 60_000;
const REMEMBERED_MS = 60 * 60_000;

/**
 * The session timeout to join with. Heartbeats cannot be sent while the event loop is blocked, so a member whose user
 * code blocks it for too long would be dropped in every batch. It asks for three times its longest recent stall instead.
 */
export class SessionTimeout {
  private timer: NodeJS.Timeout | undefined;
  private tickedAt: number | undefined;
  private stalledAt = 0;
  private longestStall = 0;
  private ceiling = LONGEST_MS;

  constructor(private readonly chosen: number) {}

  /** In milliseconds. Stalls are watched for from the first call on. */
  wanted(): number {
    this.timer ??= setInterval(() => this.tick(), TICK_MS).unref();
    this.tick();
    return Math.max(this.chosen, Math.min(Math.ceil(3 * this.longestStall), this.ceiling));
  }

  /** Call when the broker refuses `asked`. Gives false if that was the user's own choice, so that there is none to try. */
  lower(asked: number): boolean {
    this.ceiling = Math.floor(asked * 0.8);
    return asked > this.chosen;
  }

  close(): void {
    clearInterval(this.timer);
  }

  private tick(): void {
    const now = performance.now();
    const stall = now - (this.tickedAt ?? now);
    this.tickedAt = now;
    if (now - this.stalledAt > REMEMBERED_MS) this.longestStall = 0;
    if (stall < Math.max(this.chosen / 2, 2 * TICK_MS)) return;
    this.longestStall = Math.max(this.longestStall, stall);
    this.stalledAt = now;
  }
}
