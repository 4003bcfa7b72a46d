import { MillraceError, type OptionRule } from '@millrace/core';
import { explain, Fault } from './fault.js';
import type { AvroType } from './schema/model.js';
import { parseSchema } from './schema/parse.js';
import { schemaText, type AvroSchema } from './schema/text.js';
import { checkDefaults } from './write/defaults.js';

/** For the option `longs`. */
export const aLongsChoice: OptionRule = {
  expects: "'bigint' or 'number'",
  accepts: (value) => value === 'bigint' || value === 'number',
};

/** Parses a schema that the program gave, which is never a message's fault. `what` begins the error's sentence. */
export function parseOwnSchema(what: string, schema: AvroSchema, referenced?: readonly string[]): AvroType {
  try {
    const type = parseSchema(schemaText(schema), referenced);
    checkDefaults(type);
    return type;
  } catch (error) {
    if (error instanceof EvalError) throw error;
    throw invalidSchema(what, error instanceof Fault ? explain(error) : 'it is not JSON');
  }
}

/** The error for a schema that the program gave, or chose for writing. */
export function invalidSchema(what: string, reason: string): MillraceError {
  return new MillraceError('AVRO_SCHEMA_INVALID', `${what} is not a valid Avro schema: ${reason}.`, {
    fix: 'Correct the schema. It is given as an object, or as the JSON text of an .avsc file.',
  });
}
