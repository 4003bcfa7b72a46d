/** Code as it is compared: formatting and line endings change nothing. Checkpoints hold digests of it, so it never changes. */
export function withoutLayout(code: unknown): string {
  return String(code).replace(/\s+/g, '');
}
