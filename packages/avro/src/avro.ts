import { checkOptions, MillraceError, type Codec, type OptionRules } from '@millrace/core';
import type { Read } from './binary/input.js';
import { explain, Fault } from './fault.js';
import { readMessage, writeMessage } from './message.js';
import { aLongsChoice, parseOwnSchema } from './own-schema.js';
import { readerOf } from './read/reader.js';
import { aSchema, type AvroSchema } from './schema/text.js';
import { writerOf } from './write/writer.js';

/** The options of {@link avro}. */
export interface AvroOptions {
  /** The schema that the messages were written with, if it is another. Writing does not use it. */
  writerSchema?: AvroSchema;
  /** What every long is read as. With `'number'`, one beyond 2^53 is a bad message. Default: `'bigint'`. */
  longs?: 'bigint' | 'number';
}

const RULES: OptionRules<AvroOptions> = { writerSchema: aSchema, longs: aLongsChoice };

/** Avro's binary encoding, one value to a message, with no header. `T` is taken on trust. */
export function avro<T = unknown>(schema: AvroSchema, options: AvroOptions = {}): Codec<T> {
  checkOptions('avro()', options, RULES);
  const { writerSchema, longs = 'bigint' } = options;
  const type = parseOwnSchema('The first argument of avro()', schema);
  const written = writerSchema === undefined ? type : parseOwnSchema('The writerSchema of avro()', writerSchema);
  const write = writerOf(type, longs);
  let read: Read;
  try {
    read = readerOf(written, type, longs);
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new MillraceError('AVRO_SCHEMA_INCOMPATIBLE', `avro() cannot read its writerSchema: ${explain(error)}.`, {
      fix: 'Give each new field a default, and each renamed field or type an alias.',
    });
  }
  return {
    decode: (buffer, start, end) => readMessage(read, 'Avro', buffer, start, end) as T,
    encode: (value) => writeMessage(write, value),
  };
}
