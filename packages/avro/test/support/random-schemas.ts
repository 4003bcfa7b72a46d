import { seededRandom } from '../../../../test-support/scratch.js';

const PRIMITIVES = ['null', 'boolean', 'int', 'long', 'float', 'double', 'bytes', 'string'];
const WIDER: Record<string, string> = { int: 'long', long: 'double', float: 'double', string: 'bytes' };

/** A random schema, a later version of it, and values of the first in the form that avsc takes with `wrapUnions`. */
export function randomCase(seed: number) {
  const random = seededRandom(seed);
  const below = (limit: number) => Math.floor(random() * limit);
  const pick = <T>(choices: T[]) => choices[below(choices.length)]!;
  const some = <T>(most: number, make: (index: number) => T) =>
    Array.from({ length: below(most + 1) }, (_, at) => make(at));
  const bytes = (length: number) => Buffer.from(Array.from({ length }, () => below(256)));
  const integer = (bits: number) => (random() < 0.5 ? -1 - below(2 ** below(bits + 1)) : below(2 ** below(bits + 1)));
  const text = () => some(4, () => pick(['a', 'ß', '\0', '😀', '7'])).join('');
  const values: Record<string, () => unknown> = {
    null: () => null,
    boolean: () => random() < 0.5,
    int: () => integer(31),
    long: () => integer(51),
    float: () => Math.fround(random() - 0.5),
    double: () => pick([random(), -0, NaN, 1e300]),
    bytes: () => bytes(below(4)),
    string: text,
  };
  let names = 0;

  function make(depth: number, kind = pick(depth > 3 ? PRIMITIVES : [...PRIMITIVES, ...COMPOUND, ...COMPOUND])): any {
    const name = `${pick(['a.', 'a.b.'])}T${names++}`;
    const renamed = random() < 0.3 ? { name: `c.New${names}`, aliases: [name] } : { name };
    if (kind === 'fixed') {
      const old = { type: kind, name, size: below(4) };
      return { label: name, old, later: { ...old, ...renamed }, value: () => bytes(old.size) };
    }
    if (kind === 'enum') {
      const later = { type: kind, ...renamed, symbols: ['C', 'N', 'A'], default: 'N' };
      return { label: name, old: { type: kind, name, symbols: [...'ABC'] }, later, value: () => pick([...'ABC']) };
    }
    if (kind === 'array' || kind === 'map') {
      const [item, part] = [make(depth + 1), kind === 'map' ? 'values' : 'items'];
      const value = () =>
        kind === 'map' ? Object.fromEntries(some(3, () => [text(), item.value()])) : some(3, item.value);
      return { label: kind, old: { type: kind, [part]: item.old }, later: { type: kind, [part]: item.later }, value };
    }
    if (kind === 'union') {
      // One of each JavaScript kind, as values cannot tell more apart.
      const kinds = ['null', pick(['int', 'long', 'double']), pick(['enum', 'fixed']), 'array', 'record', 'map'];
      const branches = kinds.filter((_, at) => at === 1 || random() < 0.5).map((one) => make(depth + 1, one));
      const wrapped = ({ label, value }: any) => (label === 'null' ? null : { [label]: value() });
      const later = branches.map((one) => one.later).reverse();
      return { old: branches.map((one) => one.old), later, value: () => wrapped(pick(branches)) };
    }
    if (kind !== 'record')
      return { label: kind, old: kind, later: (random() < 0.5 && WIDER[kind]) || kind, value: values[kind] };
    const fields = some(4, (at) => ({ name: `f${at}`, ...make(depth + 1) }));
    const kept = fields
      .filter(() => random() < 0.7)
      .map(({ name, later }) => ({
        type: later,
        ...(random() < 0.3 ? { name: `${name}b`, aliases: [name] } : { name }),
      }));
    const added = some(1, () => ({ name: 'added', type: ['long', 'null'], default: integer(40) }));
    return {
      label: name,
      old: { type: kind, name, fields: fields.map(({ name, old }) => ({ name, type: old })) },
      later: { type: kind, ...renamed, fields: [...added, ...kept.reverse()] },
      value: () => Object.fromEntries(fields.map(({ name, value }) => [name, value()])),
    };
  }

  return make(0, 'record') as { old: any; later: any; value(): unknown };
}

const COMPOUND = ['fixed', 'enum', 'array', 'map', 'union', 'record'];
