import { Input, type Read } from '../binary/input.js';
import { Output, type Write } from '../binary/output.js';
import type { AvroType } from '../schema/model.js';

/** A zero byte, then the schema's id in four bytes, big-endian. */
export const HEADER_BYTES = 5;

/** The schema's id, or undefined if the message has no header that a registry's client would write. */
export function schemaIdOf(buffer: Buffer, start: number, end: number): number | undefined {
  if (end - start < HEADER_BYTES || buffer[start] !== 0) return undefined;
  const id = buffer.readInt32BE(start + 1);
  return id < 0 ? undefined : id;
}

/** Reads what follows the header. Where the whole schema is `bytes`, Confluent's clients leave out the length. */
export function bodyReader(written: AvroType, read: Read): Read {
  if (written.kind !== 'bytes') return read;
  return (input) => {
    const standard = new Output();
    standard.integer(input.end - input.at);
    standard.fixed(input.fixed(input.end - input.at));
    return read(new Input(standard.written, 0, standard.at));
  };
}

/** Writes the header, then what {@link bodyReader} reads. */
export function framedWriter(id: number, type: AvroType, write: Write): Write {
  const header = Buffer.alloc(HEADER_BYTES);
  header.writeInt32BE(id, 1);
  return (output, value) => {
    output.fixed(header);
    if (type.kind !== 'bytes') return write(output, value);
    const standard = new Output();
    write(standard, value);
    const input = new Input(standard.written, 0, standard.at);
    output.fixed(input.fixed(input.length()));
  };
}
