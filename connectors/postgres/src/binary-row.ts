import pg from 'pg';

/**
 * pg reads every result as text, and bytes as hexadecimal took five times as long as this COPY. pg-copy-streams would end
 * before the server is ready again, and leave nobody to hear of a failure in between.
 */
export function binaryRow(client: pg.Client, select: string): Promise<(Buffer | undefined)[]> {
  const chunks: Buffer[] = [];
  // The parser reuses its buffer.
  const handleCopyData = ({ chunk }: { chunk: Buffer }): void => void chunks.push(Buffer.from(chunk));
  const copying = new Promise((resolve, reject) => {
    const query = Object.assign(new pg.Query(`COPY (${select}) TO STDOUT BINARY`), { handleCopyData });
    client.query(query).on('end', resolve).on('error', reject);
  });
  return copying.then(() => fieldsOf(Buffer.concat(chunks)));
}

/** After the signature and the flags come a header's extension, a count of fields, and the fields. Each has its length first. */
function fieldsOf(copied: Buffer): (Buffer | undefined)[] {
  let at = 19 + copied.readInt32BE(15) + 2;
  return Array.from({ length: copied.readInt16BE(at - 2) }, () => {
    const length = copied.readInt32BE(at);
    at += 4 + Math.max(length, 0);
    return length < 0 ? undefined : copied.subarray(at - length, at);
  });
}
