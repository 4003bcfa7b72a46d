import { Output } from '../binary/output.js';
import { Fault, unexpected, within } from '../fault.js';
import { FREE_VALUES } from '../limits.js';
import { describe, type AvroType, type Field } from '../schema/model.js';
import { kindOf } from './kinds.js';
import { storedWriter } from './scalars.js';

/** A field's default in binary form. Schemas give it in JSON: bytes as text, no logical types, and no labels in unions. */
export function defaultBytes(field: Field): Buffer {
  const output = new Output();
  // Defaults that leave out fields with defaults of their own can grow exponentially.
  let allowance = FREE_VALUES;

  function write(type: AvroType, json: unknown): void {
    if (--allowance < 0) throw new Fault(`it has more than ${FREE_VALUES} values`);
    switch (type.kind) {
      case 'union':
        if (!type.branches.some((branch, index) => tryBranch(index, branch, json)))
          throw unexpected(describe(type), json);
        return;
      case 'record':
      case 'array':
      case 'map':
        if (kindOf(json) !== (type.kind === 'array' ? 'array' : 'object')) throw unexpected(describe(type), json);
        output.enter();
        writeParts(type, new Map(Object.entries(json as object)));
        return output.leave();
      default:
        return storedWriter(type)(output, fromJson(type, json));
    }
  }

  function writeParts(type: AvroType & { kind: 'record' | 'array' | 'map' }, parts: Map<string, unknown>): void {
    if (type.kind === 'record') {
      for (const part of type.fields) write(part.type, parts.has(part.name) ? parts.get(part.name) : part.default);
      return;
    }
    if (parts.size > 0) output.integer(parts.size);
    for (const [key, item] of parts) {
      if (type.kind === 'map') output.string(key);
      write(type.items, item);
    }
    output.byte(0);
  }

  function tryBranch(index: number, branch: AvroType, json: unknown): boolean {
    const { at, depth } = output;
    try {
      output.integer(index);
      write(branch, json);
      return true;
    } catch (error) {
      if (!(error instanceof Fault) || allowance < 0) throw error;
      Object.assign(output, { at, depth });
      return false;
    }
  }

  try {
    write(field.type, field.default);
  } catch (error) {
    throw error instanceof Fault ? new Fault(`its default does not fit (${error.message})`) : error;
  }
  return output.written;
}

/** Throws a {@link Fault} for the first default that does not fit its field. */
export function checkDefaults(type: AvroType, seen = new Set<AvroType>()): void {
  if (seen.has(type)) return;
  seen.add(type);
  if (type.kind === 'union') for (const branch of type.branches) checkDefaults(branch, seen);
  if ('items' in type) checkDefaults(type.items, seen);
  for (const field of type.kind === 'record' ? type.fields : []) {
    try {
      checkDefaults(field.type, seen);
      if (field.default !== undefined) defaultBytes(field);
    } catch (error) {
      throw within(error, `.${field.name}`);
    }
  }
}

function fromJson({ kind }: AvroType, json: unknown): unknown {
  if (kind === 'float' || kind === 'double') {
    return typeof json === 'bigint' || ['NaN', 'Infinity', '-Infinity'].includes(json as string) ? Number(json) : json;
  }
  const isBytes = (kind === 'bytes' || kind === 'fixed') && typeof json === 'string' && !/[\u0100-\uffff]/.test(json);
  return isBytes ? Buffer.from(json, 'latin1') : json;
}
