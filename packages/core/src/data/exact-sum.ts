/**
 * Adds numbers without rounding, so that the total depends on neither their order nor their grouping. It is held as parts
 * whose bits do not overlap, smallest first (Shewchuk, "Adaptive Precision Floating-Point Arithmetic", 1997).
 */
export class ExactSum {
  /** Adding these to another sum adds this one. */
  readonly parts: number[] = [];

  add(value: number): void {
    const { parts } = this;
    let kept = 0;
    for (let index = 0; index < parts.length; index++) {
      const part = parts[index]!;
      const sum = value + part;
      const lost = Math.abs(value) < Math.abs(part) ? value - (sum - part) : part - (sum - value);
      if (lost !== 0 && Number.isFinite(sum)) parts[kept++] = lost;
      value = sum;
    }
    if (!Number.isFinite(value)) kept = 0;
    parts[kept++] = value;
    if (parts.length > kept) parts.length = kept;
  }

  /** The number nearest to the total. */
  get value(): number {
    const { parts } = this;
    let total = parts.at(-1) ?? 0;
    for (let index = parts.length - 2; index >= 0; index--) {
      const sum = total + parts[index]!;
      const lost = parts[index]! - (sum - total);
      total = sum;
      if (lost === 0) continue;
      // What looked like a tie is none if the smaller parts lean the same way.
      const beyond = total + 2 * lost;
      return Math.sign(parts[index - 1] ?? 0) === Math.sign(lost) && beyond - total === 2 * lost ? beyond : total;
    }
    return total;
  }
}
