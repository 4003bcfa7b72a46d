import { extname } from 'node:path';

/** Whether rotation may have moved text from `earlier` to `name`, as from `access.log.1` to `access.log.2`. */
export function mayBeRotationOf(name: string, earlier: string): boolean {
  const stem = earlier.replace(/(?<!^)\..*/s, '');
  return name !== earlier && name.startsWith(stem) && /^[._-]/.test(name.slice(stem.length));
}

/** Rotation adds to a name, after or before its extension: `access.log.1` and `access-01.log` give `access.log`. */
export function possibleOriginals(name: string): string[] {
  const stems = [...name.matchAll(/[._-]/g)].map(({ index }) => name.slice(0, index));
  return stems.flatMap((stem) => [stem, stem + extname(name)]).filter((original) => original !== name);
}
