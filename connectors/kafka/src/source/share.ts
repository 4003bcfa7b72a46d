/** Divides `limit` by lag. Each lagging partition gets one first, so that a busy one cannot starve a quiet one. */
export function shareByLag(lags: readonly bigint[], limit: bigint): bigint[] {
  const total = lags.reduce((sum, lag) => sum + lag, 0n);
  if (total <= limit) return [...lags];
  const lagging = BigInt(lags.filter((lag) => lag > 0n).length);
  const least = lagging <= limit ? 1n : 0n;
  const [spare, spareLag] = [limit - least * lagging, total - least * lagging];
  // Shares are differences of a running total, so that they add up to the limit exactly.
  let lagSoFar = 0n;
  let given = 0n;
  return lags.map((lag) => {
    if (lag === 0n) return 0n;
    lagSoFar += lag - least;
    const share = (lagSoFar * spare) / spareLag - given;
    given += share;
    return least + share;
  });
}

/** The same, but none gets over `most`. What one cannot take goes to the others. */
export function shareWithin(lags: readonly bigint[], limit: bigint, most: bigint | undefined): bigint[] {
  if (most === undefined) return shareByLag(lags, limit);
  const full = new Set<number>();
  for (;;) {
    const open = lags.map((lag, index) => (full.has(index) ? 0n : lag));
    const shares = shareByLag(open, limit - most * BigInt(full.size));
    if (shares.every((share) => share <= most)) return shares.map((share, index) => (full.has(index) ? most : share));
    for (const [index, share] of shares.entries()) if (share > most) full.add(index);
  }
}

/** The whole records that a rate allows in this batch, and the fraction left over. Rounding lets ten tenths make one. */
export function allowance(perBatch: number | undefined, carry = 0): { most: bigint | undefined; carry: number } {
  if (perBatch === undefined) return { most: undefined, carry };
  const credit = Math.min(perBatch + carry, Number.MAX_SAFE_INTEGER);
  const most = Math.floor(credit + 1e-9);
  return { most: BigInt(most), carry: credit - most < 1e-15 ? 0 : credit - most };
}
