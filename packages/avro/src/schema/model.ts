/** What a `logicalType` attribute means, where it is one that we know and it suits its type. */
export type Logical =
  | { readonly name: 'decimal'; readonly precision: number; readonly scale: number }
  | { readonly name: 'uuid' | 'duration' }
  | Temporal;

/** A count of days, or of parts of a second, that stands for a date or a time. */
export interface Temporal {
  readonly name: 'date' | 'time' | 'timestamp' | 'local-timestamp';
  /** The digits of a second's fraction: 3 for millis, 6 for micros, 9 for nanos. */
  readonly digits: number;
}

/** A type with no name and no parts. */
export interface PrimitiveType {
  readonly kind: 'null' | 'boolean' | 'int' | 'long' | 'float' | 'double' | 'bytes' | 'string';
  readonly logical?: Logical;
}

/** Names and aliases include their namespace. */
export interface Named {
  readonly name: string;
  readonly aliases: readonly string[];
}

/** A set number of bytes. */
export interface FixedType extends Named {
  readonly kind: 'fixed';
  readonly size: number;
  readonly logical?: Logical;
}

/** One of a list of symbols. */
export interface EnumType extends Named {
  readonly kind: 'enum';
  readonly symbols: readonly string[];
  /** Stands for a writer's symbol that is not in the list. */
  readonly fallback: string | undefined;
}

/** A field of a record. */
export interface Field extends Named {
  readonly type: AvroType;
  /** As the schema's JSON has it, unchecked. Undefined if there is none. */
  readonly default: unknown;
}

/** May contain itself. */
export interface RecordType extends Named {
  readonly kind: 'record';
  readonly fields: readonly Field[];
}

/** One of several types. */
export interface UnionType {
  readonly kind: 'union';
  readonly branches: readonly AvroType[];
}

/** A parsed schema, from which readers and writers are built. It knows nothing of messages or registries. */
export type AvroType =
  | PrimitiveType
  | FixedType
  | EnumType
  | RecordType
  | UnionType
  | { readonly kind: 'array'; readonly items: AvroType }
  | { readonly kind: 'map'; readonly items: AvroType };

/** The logical type, if there is one. */
export function logicalOf(type: AvroType): Logical | undefined {
  return 'logical' in type ? type.logical : undefined;
}

/** What a union calls this branch. */
export function branchName(type: AvroType): string {
  return 'name' in type ? type.name : type.kind;
}

/** The type in a few words, for errors. */
export function describe(type: AvroType): string {
  if (type.kind === 'union') return `[${type.branches.slice(0, 20).map(describe).join(', ')}]`;
  const logical = logicalOf(type);
  if (logical === undefined) return branchName(type);
  return logical.name === 'decimal' ? `decimal(${logical.precision}, ${logical.scale})` : logical.name;
}

/** The branches whose values go as `{ [name]: value }`: those that are plain objects, if there are several. */
export function labelledBranches({ branches }: UnionType): Set<AvroType> {
  const objects = branches.filter(
    (type) => type.kind === 'record' || type.kind === 'map' || logicalOf(type)?.name === 'duration',
  );
  return new Set(objects.length > 1 ? objects : []);
}
