/** A new checkpoint's number of key groups, and so the most partitions that a shuffle can have. */
export const KEY_GROUPS = 1024;

/** FNV-1a over UTF-16 code units, then MurmurHash3's finaliser. Ledgers depend on it, so it never changes. */
export function hashText(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
