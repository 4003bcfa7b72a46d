import { MillraceError } from '../contracts/errors.js';

/** The check for one option. */
export interface OptionRule {
  /** Completes "must be …". */
  readonly expects: string;
  readonly accepts: (value: unknown) => boolean;
  readonly required?: boolean;
  /** Keeps a refused value out of the error. */
  readonly secret?: boolean;
}

/** A rule for every option of `Options`. */
export type OptionRules<Options> = { readonly [Name in keyof Options]-?: OptionRule };

/** Throws `OPTION_UNKNOWN` (with the nearest name), `OPTION_MISSING` or `OPTION_INVALID`. `owner` is the function's name. */
export function checkOptions<Options extends object>(owner: string, given: Options, rules: OptionRules<Options>): void {
  const names = Object.keys(rules);
  const values: unknown = given;
  if (typeof values !== 'object' || values === null || Array.isArray(values)) {
    throw new MillraceError('OPTION_INVALID', `${owner} takes an object of options, but got ${typeName(values)}.`, {
      fix: `Its options are ${names.join(', ')}.`,
    });
  }
  const unknown = Object.keys(values).find((name) => !names.includes(name));
  if (unknown !== undefined) {
    throw new MillraceError('OPTION_UNKNOWN', `${owner} has no option '${unknown}'.`, { fix: suggest(unknown, names) });
  }
  for (const [name, rule] of Object.entries<OptionRule>(rules)) {
    const value = (values as Record<string, unknown>)[name];
    if (value === undefined ? rule.required !== true : rule.accepts(value)) continue;
    const fix = `Set it to ${rule.expects}.`;
    if (value === undefined) throw new MillraceError('OPTION_MISSING', `${owner} needs the option '${name}'.`, { fix });
    const received = rule.secret === true ? `${typeName(value)}, not shown here` : preview(value);
    throw new MillraceError('OPTION_INVALID', `${owner} cannot use the option '${name}': got ${received}.`, { fix });
  }
}

export function checkArgument(owner: string, value: unknown, rule: OptionRule): void {
  if (rule.accepts(value)) return;
  throw new MillraceError('ARGUMENT_INVALID', `${owner} got ${preview(value)}.`, { fix: `Pass ${rule.expects}.` });
}

/** For a method whose namesake in JavaScript or in Spark takes more, which would otherwise be dropped unnoticed. */
export function checkNoMore(owner: string, extra: readonly unknown[], fix: string): void {
  if (extra.length > 0) throw new MillraceError('ARGUMENT_INVALID', `${owner} got too many arguments.`, { fix });
}

/** A sentence that offers the nearest of `names`, or lists them all. */
export function suggest(mistyped: string, names: readonly string[]): string {
  const word = mistyped.slice(0, 100).toLowerCase();
  const [nearest] = names
    .map((name) => ({ name, distance: editDistance(word, name.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance);
  return nearest !== undefined && nearest.distance <= Math.max(2, word.length / 3)
    ? `Did you mean '${nearest.name}'?`
    : `Choose from: ${names.join(', ')}.`;
}

function editDistance(a: string, b: string): number {
  let previous = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const row = [i + 1];
    for (let j = 0; j < b.length; j++) {
      row.push(Math.min(row[j]! + 1, previous[j + 1]! + 1, previous[j]! + (a[i] === b[j] ? 0 : 1)));
    }
    previous = row;
  }
  return previous[b.length]!;
}

export function typeName(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  if (Array.isArray(value)) return `an array of ${value.length}`;
  if (typeof value !== 'object') return `a ${typeof value}`;
  const className = (Object.getPrototypeOf(value) as { constructor?: { name?: string } } | null)?.constructor?.name;
  return className === undefined || className === '' || className === 'Object'
    ? 'an object'
    : `an instance of ${className}`;
}

/** Objects and anything like an address with credentials are named, not shown: a secret may be in the wrong option. */
function preview(value: unknown): string {
  if (typeof value === 'string') return /@|:\/\/|=/.test(value) ? 'an address' : JSON.stringify(value.slice(0, 80));
  if (typeof value === 'number' || typeof value === 'boolean') return String(value);
  if (Array.isArray(value) && value.length <= 5 && !value.some(Array.isArray))
    return `[${value.map(preview).join(', ')}]`;
  return typeName(value);
}
