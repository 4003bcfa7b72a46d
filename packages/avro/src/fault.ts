const MAX_STEPS_SHOWN = 12;

/** A value, some bytes or a schema is wrong. It is no `MillraceError`, so a source takes it for the message's fault. */
export class Fault extends Error {
  /** From the inside out: `.field` or `[index]`. */
  readonly steps: string[] = [];
}

/** Notes, on the way out, which field or item a fault lies in. */
export function within(error: unknown, step: string): unknown {
  if (error instanceof Fault) error.steps.push(step);
  return error;
}

/** Such as `field lines[2].price: expected int, but got a string`. It never quotes data, which may be secret. */
export function explain(fault: Fault): string {
  const steps = fault.steps.toReversed();
  const path = steps.slice(0, MAX_STEPS_SHOWN).join('').replace(/^\./, '');
  const place = steps.length === 0 ? '' : `field ${path}${steps.length > MAX_STEPS_SHOWN ? '…' : ''}: `;
  return `${place}${fault.message}`.slice(0, 1000);
}

/** Says that `value` is of the wrong kind. */
export function unexpected(expected: string, value: unknown): Fault {
  return new Fault(`expected ${expected}, but got ${kindInWords(value)}`);
}

function kindInWords(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (typeof value !== 'object') return `a ${typeof value}`;
  const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
  return { Object: 'an object', Array: 'an array', Uint8Array: 'bytes' }[tag] ?? `an instance of ${tag}`;
}
