import { logicalOf, type AvroType, type Named } from '../schema/model.js';

const PROMOTIONS: Partial<Record<AvroType['kind'], readonly AvroType['kind'][]>> = {
  int: ['long', 'float', 'double'],
  long: ['float', 'double'],
  float: ['double'],
  string: ['bytes'],
  bytes: ['string'],
};

/** Whether the specification lets what was `written` be read as `wanted`, leaving aside their parts. Not for unions. */
export function matches(written: AvroType, wanted: AvroType): boolean {
  if (!meanTheSame(written, wanted)) return false;
  // A time in millis is an int and one in micros a long, which is no promotion one way round.
  if (logicalOf(written)?.name === 'time' && logicalOf(wanted)?.name === 'time') return true;
  if (written.kind !== wanted.kind) return PROMOTIONS[written.kind]?.includes(wanted.kind) === true;
  if (written.kind === 'fixed' && wanted.kind === 'fixed' && written.size !== wanted.size) return false;
  return (
    !('name' in written && 'name' in wanted) ||
    isCalled(wanted, written.name) ||
    shortName(written) === shortName(wanted)
  );
}

/** The branch to read a value as: one of its own name, else of its own kind, else one that it can be promoted to. */
export function bestBranch(written: AvroType, branches: readonly AvroType[]): AvroType | undefined {
  const possible = branches.filter((branch) => matches(written, branch));
  return (
    possible.find((branch) => 'name' in branch && 'name' in written && branch.name === written.name) ??
    possible.find((branch) => 'name' in branch && 'name' in written && isCalled(branch, written.name)) ??
    possible.find((branch) => branch.kind === written.kind) ??
    possible[0]
  );
}

/** A date is no time, a decimal's bytes are not its text, and 1230 at one scale is another amount at the next. */
function meanTheSame(written: AvroType, wanted: AvroType): boolean {
  const [theirs, ours] = [logicalOf(written), logicalOf(wanted)];
  if ((theirs ?? ours)?.name === 'decimal' && written.kind !== wanted.kind) return false;
  if (theirs === undefined || ours === undefined) return true;
  if (theirs.name === 'decimal' && ours.name === 'decimal') return theirs.scale === ours.scale;
  return theirs.name === ours.name;
}

function isCalled(type: Named, name: string): boolean {
  return type.name === name || type.aliases.includes(name);
}

function shortName({ name }: Named): string {
  return name.slice(name.lastIndexOf('.') + 1);
}
