import { MAX_CACHED_IDS } from '../limits.js';

/** Forgets the id that was used longest ago, so one that `prepare` has just seen is still there for `decode`. */
export class IdCache<Value> {
  hasForgotten = false;
  private readonly entries = new Map<number, { value: Value; used: number }>();
  private uses = 0;

  get(id: number): Value | undefined {
    const entry = this.entries.get(id);
    if (entry === undefined) return undefined;
    // Moving the entry to the map's end would cost each record more.
    entry.used = ++this.uses;
    return entry.value;
  }

  set(id: number, value: Value): void {
    this.entries.set(id, { value, used: ++this.uses });
    if (this.entries.size <= MAX_CACHED_IDS) return;
    const [oldest] = [...this.entries].reduce((a, b) => (a[1].used < b[1].used ? a : b));
    this.entries.delete(oldest);
    this.hasForgotten = true;
  }

  delete(id: number): void {
    this.entries.delete(id);
  }
}
