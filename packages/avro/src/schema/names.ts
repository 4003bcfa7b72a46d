// Java takes letters of any alphabet, and used to take a hyphen in a namespace, so registries hold such names.
// avsc refuses them, and takes a name such as "constructor" for a duplicate. It is shown them in disguise.

const AWKWARD = /_(?=0x)|(?![a-zA-Z\d])[\p{L}\p{N}]/gu;
const DISGUISE = /_0x([\da-f]{2,5})_/g;

/** A name, with or without its namespace, as avsc is to see it. One that is invalid stays so. */
export function disguised(name: string): string {
  const dot = name.lastIndexOf('.');
  return (dot < 0 ? '' : `${disguisedNamespace(name.slice(0, dot))}.`) + disguisedPart(name.slice(dot + 1));
}

/** The same for a namespace. */
export function disguisedNamespace(namespace: string): string {
  return namespace.split('.').map(disguisedPart).join('.').replaceAll('-', disguise);
}

/** Undoes {@link disguised}, in a name or in an error of avsc. */
export function revealed(text: string): string {
  return text.replace(DISGUISE, (_all, code: string) => String.fromCodePoint(parseInt(code, 16)));
}

/** The full names that the `aliases` attribute of a type or field stands for. Any string is one. */
export function aliasesOf(name: string, aliases: unknown): string[] {
  const namespace = name.slice(0, name.lastIndexOf('.') + 1);
  return (Array.isArray(aliases) ? aliases : [])
    .filter((alias) => typeof alias === 'string')
    .map((alias) => (alias.includes('.') ? alias.replace(/^\./, '') : namespace + alias));
}

function disguisedPart(part: string): string {
  return part.replace(part in Object.prototype ? /^./ : AWKWARD, disguise);
}

function disguise(character: string): string {
  return `_0x${character.codePointAt(0)!.toString(16)}_`;
}
