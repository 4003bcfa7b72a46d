import { Input, type Read } from './binary/input.js';
import { Output, type Write } from './binary/output.js';
import { explain, Fault } from './fault.js';

/** Reads the one value that fills `buffer[start, end)`. `format` completes "it cannot be read as …". */
export function readMessage(read: Read, format: string, buffer: Buffer, start: number, end: number): unknown {
  const input = new Input(buffer, start, end);
  try {
    const value = read(input);
    if (input.at < end) throw new Fault(`${end - input.at} of its bytes are left over`);
    return value;
  } catch (error) {
    throw error instanceof Fault ? new Error(`it cannot be read as ${format} (${explain(error)})`) : error;
  }
}

/** The bytes of one value. */
export function writeMessage(write: Write, value: unknown): Buffer {
  const output = new Output();
  try {
    write(output, value);
  } catch (error) {
    throw error instanceof Fault ? new TypeError(`it does not fit the Avro schema (${explain(error)})`) : error;
  }
  return output.written;
}
