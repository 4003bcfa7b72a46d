import type { Read } from '../binary/input.js';
import { Fault, within } from '../fault.js';

/** Reads an array. It grows as items are read, so a false count allocates nothing. */
export function arrayReader(item: Read): Read {
  return (input) => {
    const items: unknown[] = [];
    input.enter(0);
    for (let count = input.block(); count > 0; count = input.block()) {
      try {
        while (count-- > 0) items.push(item(input));
      } catch (error) {
        throw within(error, `[${items.length}]`);
      }
    }
    input.leave();
    return items;
  };
}

/** Reads a map as a plain object. */
export function mapReader(item: Read): Read {
  return (input) => {
    const entries: Record<string, unknown> = {};
    input.enter(0);
    for (let count = input.block(); count > 0; count = input.block()) {
      while (count-- > 0) {
        const key = input.string();
        if (key === '__proto__') throw new Fault('a map has the key __proto__');
        entries[key] = item(input);
      }
    }
    input.leave();
    return entries;
  };
}

/** Reads a union's branch as `{ [label]: value }`. */
export function labelledReader(label: string, branch: Read): Read {
  return (input) => {
    input.enter(0);
    const labelled = { [label]: branch(input) };
    input.leave();
    return labelled;
  };
}
