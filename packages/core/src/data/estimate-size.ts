const SAMPLES = 4;

/** Roughly the memory that a value takes, from a few samples of each array. */
export function estimateSize(value: unknown, depth = 0): number {
  if (typeof value === 'string') return 24 + value.length;
  if (typeof value !== 'object' || value === null || depth > 6) return 16;
  if (ArrayBuffer.isView(value)) return 100 + value.byteLength;
  const items: readonly unknown[] = Array.isArray(value)
    ? value
    : value instanceof Map || value instanceof Set
      ? [...value]
      : Object.values(value);
  const samples = Math.min(items.length, Array.isArray(value) || depth > 2 ? SAMPLES : 32);
  let sampled = 0;
  for (let i = 0; i < samples; i++) sampled += estimateSize(items[Math.floor((i * items.length) / samples)], depth + 1);
  return 32 + (samples === 0 ? 0 : (sampled / samples + 8) * items.length);
}
