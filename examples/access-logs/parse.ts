export interface Hit {
  client: string;
  path: string;
  status: number;
  bytes: number;
}

// The start of the Common and Combined formats, as Apache and nginx write them. A size of '-' is an empty body.
const LINE = /^(\S+) .*?"[A-Z]+ ([^ ?"]+)[^"]*" (\d{3}) (\d*)/;

/** Undefined for a line that is not a request. */
export function parseHit(line: string): Hit | undefined {
  const [, client, path, status, bytes] = LINE.exec(line) ?? [];
  if (client === undefined || path === undefined) return undefined;
  return { client, path, status: Number(status), bytes: Number(bytes) };
}
