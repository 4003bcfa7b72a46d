import type { Type, types } from 'avsc';
import { Fault } from '../fault.js';
import { declaredLogical } from './logical.js';
import type { AvroType, Field, PrimitiveType } from './model.js';
import { aliasesOf, revealed } from './names.js';

/** A JSON object of a schema. */
export type Attributes = Record<string, unknown>;

/** Joins avsc's types with the attributes that they were `declared` by, which it does not keep. */
export function toModel(root: Type, declared: ReadonlyMap<Type, Attributes>): AvroType {
  const made = new Map<Type, AvroType>();

  function convert(type: Type): AvroType {
    if (!made.has(type)) made.set(type, create(type, declared.get(type) ?? {}));
    return made.get(type)!;
  }

  function create(type: Type, attributes: Attributes): AvroType {
    const name = revealed(type.name ?? '');
    const named = { name, aliases: aliasesOf(name, attributes.aliases) };
    if (name === '__proto__') throw new Fault('a type is named __proto__');
    switch (type.typeName) {
      case 'record':
      case 'error': {
        const fields: Field[] = [];
        made.set(type, { kind: 'record', ...named, fields });
        for (const [index, field] of (type as types.RecordType).fields.entries()) {
          const { aliases, default: given } = (attributes.fields as Attributes[])[index]!;
          fields.push({
            name: revealed(field.name),
            aliases: aliasesOf('', aliases),
            type: convert(field.type),
            default: given,
          });
        }
        return made.get(type)!;
      }
      case 'enum': {
        const symbols = attributes.symbols as string[];
        const fallback = symbols.find((symbol) => symbol === attributes.default);
        return { kind: 'enum', ...named, symbols, fallback };
      }
      case 'fixed':
        return { kind: 'fixed', ...named, size: (type as types.FixedType).size, logical: declaredLogical(attributes) };
      case 'array':
        return { kind: 'array', items: convert((type as types.ArrayType).itemsType) };
      case 'map':
        return { kind: 'map', items: convert((type as types.MapType).valuesType as Type) };
      case 'union:wrapped':
        return { kind: 'union', branches: (type as types.WrappedUnionType).types.map(convert) };
      default:
        return { kind: type.typeName as PrimitiveType['kind'], logical: declaredLogical(attributes) };
    }
  }

  return convert(root);
}
