import type { Operator, SavedOperator } from './journal-state.js';

/** Operators that nothing tells apart but their order. */
interface Twins<Member extends Operator> {
  readonly members: Member[];
  readonly traits: ReadonlySet<string>;
}

type Tells = (trait: string, now: Twins<Operator>, before: Twins<Operator>) => boolean;

const isSource = (trait: string): boolean => trait.startsWith('source:');
const isCode = (trait: string): boolean => /^(own|step):/.test(trait);

/**
 * Finds each declared stateful operator in a checkpoint: by id, then by having the same traits, then by sharing a trait
 * that no rival has. Where traits point two ways it finds none, since a wrong match would corrupt state unnoticed.
 */
export function matchOperators(
  declared: readonly Operator[],
  saved: readonly SavedOperator[],
): Map<Operator, SavedOperator> {
  const matches = new Map<Operator, SavedOperator>();
  for (const kind of new Set(declared.map((operator) => operator.kind))) {
    const ofKind = (operator: Operator): boolean => operator.kind === kind;
    matchKind(declared.filter(ofKind), saved.filter(ofKind), matches);
  }
  return matches;
}

export function twinsOf<Member extends Operator>(operators: readonly Member[]): Twins<Member>[] {
  const classes = new Map<string, Twins<Member>>();
  for (const operator of operators) {
    const signature = JSON.stringify([operator.kind, operator.traits]);
    if (!classes.has(signature)) classes.set(signature, { members: [], traits: new Set(operator.traits) });
    classes.get(signature)!.members.push(operator);
  }
  return [...classes.values()];
}

function matchKind(
  declared: readonly Operator[],
  saved: readonly SavedOperator[],
  matches: Map<Operator, SavedOperator>,
): void {
  const free = new Set(saved);
  const pair = (operator: Operator, old: SavedOperator): void => {
    matches.set(operator, old);
    free.delete(old);
  };
  const unmatched = (): Operator[] => declared.filter((operator) => !matches.has(operator));
  for (const field of ['id', 'key'] as const) {
    for (const operator of unmatched().filter(({ id }) => id !== undefined)) {
      const old = [...free].find((each) => each[field] === operator.id);
      if (old !== undefined) pair(operator, old);
    }
  }
  const pairTwins = (now: Twins<Operator>, before: Twins<SavedOperator>): boolean => {
    const fits =
      now.members.length === before.members.length &&
      now.members.every((operator, index) => mayBecome(before.members[index]!, operator));
    if (fits) now.members.forEach((operator, index) => pair(operator, before.members[index]!));
    return fits;
  };
  for (const now of twinsOf(unmatched())) {
    const same = twinsOf([...free]).find(
      ({ members }) => String(members[0]!.traits) === String(now.members[0]!.traits),
    );
    if (same !== undefined) pairTwins(now, same);
  }
  // A trait that another operator has too, matched or not, says little: unless traits were only added, or only removed.
  const [allNow, allBefore] = [twinsOf(declared), twinsOf(saved)];
  const tells: Tells = (trait, now, before) =>
    (holders(allNow, trait).length === 1 && holders(allBefore, trait).length === 1) ||
    isWithin(before, now) ||
    isWithin(now, before);
  while (clearLinks(twinsOf(unmatched()), twinsOf([...free]), tells).some(([now, before]) => pairTwins(now, before)));
}

function isWithin(part: Twins<Operator>, whole: Twins<Operator>): boolean {
  return [...part.traits].every((trait) => whole.traits.has(trait));
}

function holders<Member extends Operator>(classes: readonly Twins<Member>[], trait: string): Twins<Member>[] {
  return classes.filter(({ traits }) => traits.has(trait));
}

/** The pairs that share a trait which no other has, and share no such trait with a third. */
function clearLinks(
  now: readonly Twins<Operator>[],
  before: readonly Twins<SavedOperator>[],
  tells: Tells,
): [Twins<Operator>, Twins<SavedOperator>][] {
  const links = now.flatMap((twins) =>
    [...twins.traits].flatMap((trait): [Twins<Operator>, Twins<SavedOperator>][] => {
      const olds = holders(before, trait);
      return olds.length === 1 && holders(now, trait).length === 1 && tells(trait, twins, olds[0]!)
        ? [[twins, olds[0]!]]
        : [];
    }),
  );
  return links.filter(([a, b]) => links.every(([c, d]) => (a === c) === (b === d)));
}

/** Giving or taking away an id is how a user says "this is another operator", unless the code is the same. */
function mayBecome(old: SavedOperator, operator: Operator): boolean {
  const sources = old.traits.filter(isSource);
  if (sources.length > 0 && !sources.some((trait) => operator.traits.includes(trait))) return false;
  if (operator.id !== undefined && old.id !== undefined) return false;
  return operator.id === old.id || !wasEdited(old, operator);
}

/** Whether its functions, or those of the steps before it, differ. */
export function wasEdited(old: Operator, operator: Operator): boolean {
  return String(old.traits.filter(isCode)) !== String(operator.traits.filter(isCode));
}
