import type { CheckpointConnection } from '../../contracts/checkpoint-store.js';
import { seal, unseal } from '../envelope.js';
import { keyOf, stateMissing, type StateFile } from './file-names.js';
import type { Section } from './log.js';

// A file is sealed sections, each after a header: lane and lanes in two bytes each, then the block's length in four.
const HEADER_BYTES = 8;
const FILE_BYTES = 8 * 1024 * 1024;
const READ_AHEAD = 8;

/** Gives the files that it wrote: none if there is no section. */
export async function writeChangeSet(
  connection: CheckpointConnection,
  epoch: number,
  name: Omit<StateFile, 'part'>,
  sections: readonly Section[],
): Promise<StateFile[]> {
  const files: StateFile[] = [];
  let pieces: Uint8Array[] = [];
  let size = 0;
  for (const [index, section] of sections.entries()) {
    pieces.push(headerOf(section), section.block);
    size += section.block.byteLength;
    if (size < FILE_BYTES && index < sections.length - 1) continue;
    const file = { ...name, part: files.length };
    await connection.write(epoch, keyOf(file), seal(Buffer.concat(pieces)));
    files.push(file);
    [pieces, size] = [[], 0];
  }
  return files;
}

/** Gives each section of `files` to `load`, in order. `where` names the checkpoint. */
export async function readChangeSets(
  connection: CheckpointConnection,
  files: readonly StateFile[],
  where: string,
  load: (time: number, section: Section) => void,
): Promise<void> {
  const begin = (file: StateFile): Promise<Uint8Array | undefined> => {
    const reading = connection.read(keyOf(file));
    // Its failure is reported when its turn comes.
    reading.catch(() => undefined);
    return reading;
  };
  const readings = files.slice(0, READ_AHEAD).map(begin);
  for (const [index, file] of files.entries()) {
    const sealed = await readings.shift();
    if (index + READ_AHEAD < files.length) readings.push(begin(files[index + READ_AHEAD]!));
    if (sealed === undefined) throw stateMissing(`${keyOf(file)} is missing from ${where}.`);
    const body = unseal(sealed, `${keyOf(file)} in ${where}`);
    for (let at = 0; at < body.length;) {
      const end = at + HEADER_BYTES + body.readUInt32BE(at + 4);
      const block = body.subarray(at + HEADER_BYTES, end);
      load(file.time, { lane: body.readUInt16BE(at), lanes: body.readUInt16BE(at + 2), block });
      at = end;
    }
  }
}

function headerOf({ lane, lanes, block }: Section): Buffer {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt16BE(lane, 0);
  header.writeUInt16BE(lanes, 2);
  header.writeUInt32BE(block.byteLength, 4);
  return header;
}
