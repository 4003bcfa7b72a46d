import avsc, { type Type } from 'avsc';
import { Fault } from '../fault.js';
import { MAX_SCHEMA_DEPTH, MAX_SCHEMA_TYPES } from '../limits.js';
import { toModel, type Attributes } from './from-avsc.js';
import type { AvroType } from './model.js';
import { disguised, disguisedNamespace, revealed } from './names.js';
import { parseSchemaText } from './text.js';

const NAMED = ['record', 'error', 'enum', 'fixed'];
const DEFINITIONS = [...NAMED, ...'null boolean int long float double bytes string array map'.split(' ')];

/**
 * Parses a schema's text, after the texts that it refers to, in order. Throws a {@link Fault} if it is not valid.
 * avsc checks it and resolves its names. It also generates code from those names, once it has seen that each is an
 * identifier; none of that code is given a message.
 */
export function parseSchema(text: string, referenced: readonly string[] = []): AvroType {
  const declared = new Map<Type, Attributes>();
  const prepared = new WeakSet<object>();
  let depth = 0;
  let count = 0;

  const typeHook = (schema: unknown, { namespace }: { namespace?: string }): Type | undefined => {
    if (prepared.has(schema as object)) return undefined;
    if (++count > MAX_SCHEMA_TYPES) throw new Fault(`it has more than ${MAX_SCHEMA_TYPES} types`);
    if (typeof schema === 'string') return defined(disguised(schema), namespace);
    if (typeof schema !== 'object') throw new Fault('a type is missing, or is not a name, an object or an array');
    if (++depth > MAX_SCHEMA_DEPTH) throw new Fault(`it is nested more than ${MAX_SCHEMA_DEPTH} deep`);
    const attributes = schema as Attributes;
    const plain = Array.isArray(schema) ? schema : forAvsc(attributes);
    if (typeof plain === 'object') prepared.add(plain);
    const type = build(plain);
    if (typeof plain === 'object') declared.set(type, attributes);
    depth--;
    return type;
  };
  const registry = Object.create(null) as Record<string, Type>;
  // As in Java, a short name that its own namespace lacks may be that of a type with no namespace.
  const defined = (name: string, namespace?: string): Type | undefined =>
    (namespace && !name.includes('.') ? registry[`${namespace}.${name}`] : undefined) ?? registry[name];
  const options = { typeHook, registry, wrapUnions: true };
  const build = (schema: unknown): Type => avsc.Type.forSchema(schema as Type, options);

  try {
    for (const other of referenced) build(parseSchemaText(other));
    return toModel(build(parseSchemaText(text)), declared);
  } catch (error) {
    if (error instanceof Fault || error instanceof EvalError) throw error;
    throw new Fault(revealed((error as Error).message).slice(0, 300));
  }
}

/** Leaves out defaults and aliases, of which avsc refuses valid ones, and evens out where it differs from Apache Avro. */
function forAvsc(attributes: Attributes): object | string {
  const { type, name, namespace, fields, symbols, items, values, size } = attributes;
  if (typeof type !== 'string') throw new Fault('a "type" attribute is missing, or is not a name');
  if (!DEFINITIONS.includes(type)) return type;
  if (!NAMED.includes(type)) return { type, items, values };
  if (typeof name !== 'string' || name === '') throw new Fault(`a type of the kind ${type} has no name`);
  return {
    type,
    name: disguised(name),
    namespace: name.includes('.')
      ? undefined
      : typeof namespace === 'string'
        ? disguisedNamespace(namespace)
        : (namespace ?? undefined),
    size,
    fields: Array.isArray(fields) ? fields.map(fieldForAvsc) : undefined,
    symbols: Array.isArray(symbols) ? symbols.map(symbolForAvsc) : undefined,
  };
}

function fieldForAvsc({ name, type }: Attributes): object {
  if (name === '__proto__') throw new Fault('a field is named __proto__');
  if (typeof name !== 'string') throw new Fault('a field has no name');
  return { name: disguised(name), type };
}

function symbolForAvsc(symbol: unknown): unknown {
  if (typeof symbol !== 'string') throw new Fault("an enum's symbol is not a string");
  return disguised(symbol);
}
