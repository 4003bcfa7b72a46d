/** Plain data that survives `JSON.stringify`. */
export type Json = string | number | boolean | null | readonly Json[] | { readonly [name: string]: Json | undefined };

/** Milliseconds, or a number with a unit: `'250ms'`, `'10s'`, `'5m'`, `'1h'`, `'7d'`. */
export type Duration = number | string;

/** Any value at all. Constraining a type parameter by it makes `[a, b]` infer as a pair, not as an array. */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type
export type AnyRecord = {} | null | undefined | readonly [];
