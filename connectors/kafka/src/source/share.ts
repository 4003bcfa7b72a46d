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
