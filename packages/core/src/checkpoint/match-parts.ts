import type { Part, SavedPart } from './journal-state.js';

const MAX_HISTORY = 20;

export interface Matching<Saved> {
  /** One for each declared part, in order, then the retired ones. */
  readonly parts: Saved[];
  /** Saved parts that were retired although a new part of their kind might be their successor. */
  readonly doubtful: Saved[];
}

/** Finds each declared source or output in a checkpoint: by id, then by description, then as the only one that changed. */
export function matchParts<Saved extends SavedPart>(
  declared: readonly Part[],
  saved: readonly Saved[],
): Matching<Saved> {
  const matches = new Map<Part, Saved>();
  const free = new Set(saved);
  const unmatched = (): Part[] => declared.filter((part) => !matches.has(part));

  /** Pairs parts off in order, where just as many declared ones as saved ones fit each other. */
  const pair = (fits: (part: Part, old: Saved) => boolean, most = Infinity): void => {
    for (const part of unmatched()) {
      const candidates = [...free].filter((old) => old.kind === part.kind && fits(part, old));
      const [first] = candidates;
      if (first === undefined || candidates.length > most) continue;
      if (unmatched().filter((rival) => rival.kind === first.kind && fits(rival, first)).length !== candidates.length)
        continue;
      matches.set(part, first);
      free.delete(first);
    }
  };
  const looksSame = (part: Part, old: Saved): boolean => part.description === old.description;
  pair((part, old) => part.id !== undefined && part.id === old.id);
  pair((part, old) => part.id === old.key);
  for (const retired of [undefined, true]) {
    pair(
      (part, old) => old.retired === retired && looksSame(part, old) && (part.id === undefined || old.id === undefined),
    );
  }
  const changed = unmatched();
  const mayHaveBecome = (part: Part, old: Saved): boolean =>
    old.retired !== true &&
    old.id === undefined &&
    part.id === undefined &&
    old.formerly?.includes(part.description) !== true;
  pair((part, old) => mayHaveBecome(part, old) && onlyOneOfItsKind(part, changed), 1);

  const keys = new Set(saved.map(({ key }) => key));
  const reserved = new Set(declared.map(({ id }) => id));
  const parts = declared.map((part) => {
    const old = matches.get(part);
    const key = old?.key ?? newKey(part, keys, reserved);
    keys.add(key);
    return {
      ...old,
      id: part.id,
      kind: part.kind,
      description: part.description,
      key,
      formerly: old && history(old, part),
      retired: undefined,
    } as Saved;
  });
  return {
    parts: [...parts, ...[...free].map((old) => ({ ...old, retired: true }))],
    doubtful: [...free].filter((old) => old.retired !== true && unmatched().some(({ kind }) => kind === old.kind)),
  };
}

function history({ formerly, description }: SavedPart, now: Part): readonly string[] | undefined {
  if (description === now.description) return formerly;
  return [...(formerly ?? []), description].filter((earlier) => earlier !== now.description).slice(-MAX_HISTORY);
}

function onlyOneOfItsKind(part: Part, parts: readonly Part[]): boolean {
  return parts.filter(({ kind }) => kind === part.kind).length === 1;
}

export function newKey(
  { id, kind }: Pick<Part, 'id' | 'kind'>,
  taken: ReadonlySet<string>,
  reserved: ReadonlySet<string | undefined>,
): string {
  if (id !== undefined && !taken.has(id)) return id;
  for (let n = 1; ; n++) if (!taken.has(`${kind}-${n}`) && !reserved.has(`${kind}-${n}`)) return `${kind}-${n}`;
}
