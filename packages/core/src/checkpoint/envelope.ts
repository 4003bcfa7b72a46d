import { createHash } from 'node:crypto';
import { MillraceError } from '../contracts/errors.js';

const FORMAT_VERSION = 2;
const HEADER = /^millrace (\d+) ([0-9a-f]{64})$/;

function checksum(body: Uint8Array): string {
  return createHash('sha256').update(body).digest('hex');
}

/** A line with the format version and the body's SHA-256, then the body. */
export function seal(body: Uint8Array): Uint8Array {
  return Buffer.concat([Buffer.from(`millrace ${FORMAT_VERSION} ${checksum(body)}\n`), body]);
}

export function unseal(sealed: Uint8Array, where: string): Buffer {
  const bytes = Buffer.from(sealed.buffer, sealed.byteOffset, sealed.byteLength);
  const lineEnd = bytes.subarray(0, 200).indexOf('\n');
  const line = bytes.toString('latin1', 0, Math.max(0, lineEnd));
  const version = Number(/^millrace (\d+) /.exec(line)?.[1]);
  if (version > FORMAT_VERSION) {
    throw new MillraceError(
      'CHECKPOINT_TOO_NEW',
      `${where} has format ${version}, and this release reads up to ${FORMAT_VERSION}.`,
      {
        fix: 'Upgrade Millrace to the release that wrote it.',
      },
    );
  }
  const body = bytes.subarray(lineEnd + 1);
  if (!(version >= 1) || HEADER.exec(line)?.[2] !== checksum(body)) {
    throw new MillraceError('CHECKPOINT_CORRUPT', `${where} does not match its checksum: it was damaged or edited.`, {
      fix: 'Restore the checkpoint from a backup, or move it away to start from the beginning.',
    });
  }
  return body;
}
