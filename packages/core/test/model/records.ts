// The records of random programs, and the user functions that both the engine and the model are given.
//
// A record is [key, { n, trail }]. `n` adds up in any order, and alone decides what happens to a record. `trail` is an
// affine map: composing them is associative and can be undone, but gives away any change of order.

const PRIME = 32_749;

export const INTERVAL = 10_000;
/** The time of tick 0. It is no multiple of any slide, so windows aligned to the epoch would show. */
export const ZERO_TIME = 101 * INTERVAL;
export const tickOf = (time: number) => (time - ZERO_TIME) / INTERVAL;

/** Look-alikes that must stay apart. 1, '1', 'k504' and 'k719' share a key group, so its order shows. */
const KEYS = [
  () => 1,
  () => '1',
  () => 'k504',
  () => 1n,
  () => [1],
  () => ({ a: 1, b: ['x'] }),
  () => 'k719',
  () => null,
  () => new Date(1),
  () => Uint8Array.of(1),
  () => true,
  () => '',
  () => ['1', [null]],
  () => -2.5,
];
export const keyAt = (index: number) => KEYS[index % KEYS.length]();

/** Equal for equal values of the same type, and for no others. */
export function show(value): string {
  if (typeof value === 'string') return `'${value}'`;
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value !== 'object' || value === null) return String(value);
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof Uint8Array) return `${value.constructor.name}(${value.join()})`;
  if (Array.isArray(value)) return `[${value.map(show)}]`;
  return `{${Object.keys(value)
    .sort()
    .map((name) => `${name}:${show(value[name])}`)}}`;
}

export const valueOf = (n: number) => ({ n: n % PRIME, trail: [2 + (n % 1000), 1 + ((n * n) % 997)] });
export const nothing = () => ({ n: 0, trail: [1, 0] });
export const copy = ({ n, trail }) => ({ n, trail: [...trail] });

/** A few pairs for initial state, with distinct keys. */
export const initialPairs = (seed: number) => [0, 1, 5].map((step) => [keyAt(seed + step), valueOf(seed + step)]);
/** The fixed side of a join, with one key twice. */
export const fixedPairs = (seed: number) => [...initialPairs(seed), [keyAt(seed), valueOf(seed + 9)]];

const reciprocals = new Map<number, number>();
function reciprocal(a: number) {
  if (!reciprocals.has(a)) {
    let power = 1;
    for (let bit = 14; bit >= 0; bit--) power = (power * power * (((PRIME - 2) >> bit) & 1 ? a : 1)) % PRIME;
    reciprocals.set(a, power);
  }
  return reciprocals.get(a)!;
}

/** Spoils a value that a function has finished with, so that whoever still relies on it is found out. */
export function spoil(value) {
  if (value instanceof Date) value.setTime(666);
  else if (value instanceof Uint8Array) value.fill(66);
  else if (typeof value === 'object' && value !== null) {
    for (const name of Object.keys(value)) {
      spoil(value[name]);
      value[name] = 666;
    }
  }
}

/** One operator's functions. They change their arguments in place, unless those are `shared` with another consumer. */
export function functionsOf({ seed, shared }) {
  const own = shared ? copy : (value) => value;
  const dice = (key, time: number) => (show(key).length * 7 + tickOf(time) * 5 + seed) % 11;

  function add(left, right) {
    const total = own(left);
    total.n = (total.n + right.n) % PRIME;
    total.trail[1] = (total.trail[1] * right.trail[0] + right.trail[1]) % PRIME;
    total.trail[0] = (total.trail[0] * right.trail[0]) % PRIME;
    return total;
  }

  function subtract(given, oldest) {
    const total = own(given);
    total.n = (total.n + PRIME - oldest.n) % PRIME;
    total.trail[0] = (total.trail[0] * reciprocal(oldest.trail[0])) % PRIME;
    total.trail[1] = (total.trail[1] + (PRIME - oldest.trail[1]) * total.trail[0]) % PRIME;
    return total;
  }

  const bump = (value, by = seed) => add(value, valueOf(by));
  const sum = (values) => values.reduce(add, nothing());

  return {
    add,
    subtract,
    bump,
    sum,
    bumpPair: ([key, value]) => [key, bump(value)],
    rekey: ([, value]) => [keyAt(value.n + seed), bump(value)],
    keeps: ([, value]) => (value.n + seed) % 3 > 0,
    spread: (value) => [copy(value), bump(copy(value))].slice(value.n % 3),
    fromCount: (count: number) => [keyAt(seed), valueOf(count)],
    fromTotal: (total) => [keyAt(seed), total],
    fromSides: ([left = valueOf(1), right = valueOf(2)]) => add(add(left, right), right),
    fromGroups: ([left, right]) => add(add(sum(left), sum(right)), sum(right)),

    update(values, state, key, time) {
      const roll = dice(key, time);
      if (roll < 2) return undefined;
      if (values.length === 0) return roll < 5 ? bump(state, roll) : state;
      return state === undefined ? values.reduce(add) : values.reduce(add, state);
    },

    /** What it does depends on the key and the time, so the records' order shows only in the trail. */
    track(key, value, state, time) {
      if (state.isTimingOut) return [key, bump(state.get(), 77)];
      const roll = dice(key, time);
      const output = [key, { n: value.n, trail: [...(state.exists ? state.get() : value).trail] }];
      if (roll < 2) {
        if (state.exists) state.remove();
      } else if (roll < 4) {
        if (state.exists) output[1].n = (value.n + state.get().n) % PRIME;
      } else if (!state.exists) state.update(own(value));
      else if (roll < 7 && !shared) add(state.get(), value);
      else state.update(add(state.get(), value));
      return value.n % 5 === 0 ? undefined : output;
    },
  };
}
