/** Where to connect. */
export interface Address {
  /** For pg. It may hold a password. */
  readonly url: string;
  /** The server and database, with no secret. */
  readonly server: string;
}

/**
 * An unescaped `/`, `?` or `#` in a password would turn the rest of it into a host or a database, which are shown. The
 * sign of that is an `@` further on. A `=` before the query is a mistyped parameter, and may be a password too.
 */
const UNAMBIGUOUS = /^postgres(?:ql)?:\/\/(?:[^/?#]*@)?[^/?#@=]*(?:\/[^?#@=]*)?(?:\?[^?#@]*)?$/;

/** Undefined unless `value` is a URL that can be read in one way only. */
export function addressOf(value: unknown): Address | undefined {
  if (typeof value !== 'string') return undefined;
  // Given a space or a stray %, pg escapes the whole URL again, which spoils the escapes that it had.
  const url = value.trim().replaceAll(' ', '%20');
  if (!UNAMBIGUOUS.test(url) || !isDecodable(url)) return undefined;
  // A socket's URL has a user and no host, which URL does not allow.
  const parsed = URL.parse(url.replace(/\/\/.*@\//, '///'));
  if (parsed === null) return undefined;
  const host = parsed.searchParams.get('host') ?? parsed.hostname;
  const port = parsed.searchParams.get('port') ?? parsed.port;
  return { url, server: `${host}${port && `:${port}`}${parsed.pathname}` };
}

function isDecodable(url: string): boolean {
  try {
    decodeURIComponent(url);
    return true;
  } catch {
    return false;
  }
}
