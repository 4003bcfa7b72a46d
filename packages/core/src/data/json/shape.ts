import type { Scanner } from './scanner.js';

/** Gives what `JSON.parse` would for a message of one shape, and undefined for any other. */
export type Shape = (scanner: Scanner) => unknown;

const TOKEN = /("(?:[^"\\]|\\.)*")([ \t\n\r]*:)?|(-?\d[\d.eE+-]*)|(true|false)|null|./gs;
const PLAIN_NAME = /^"[A-Za-z_]\w*"$/;
const MAX_TOKENS = 400;

/**
 * Compiles a parser for messages with the fields, types and spacing of `sample`, which must be valid JSON. All that its
 * source takes from the sample is punctuation and field names that are plain identifiers; with others, it gives undefined.
 */
export function compileShape(sample: string): Shape | undefined {
  const steps: string[] = [];
  let literal = '';
  let fixed = '';
  let tokens = 0;
  const read = (method: 'string' | 'number' | 'boolean'): void => {
    const value = `v${steps.length}`;
    steps.push(
      `${expect(fixed)} const ${value} = scanner.${method}(); if (${value} === undefined) return; at = scanner.at;`,
    );
    literal += value;
    fixed = '';
  };
  for (const [token, string, colon, number, boolean] of sample.matchAll(TOKEN)) {
    if (++tokens > MAX_TOKENS || string?.includes('\\') === true) return undefined;
    if (number !== undefined) read('number');
    else if (boolean !== undefined) read('boolean');
    else if (string !== undefined && colon === undefined) {
      fixed += '"';
      read('string');
      fixed = '"';
    } else {
      if (string !== undefined && (!PLAIN_NAME.test(string) || string === '"__proto__"')) return undefined;
      fixed += token;
      literal += token;
    }
  }
  const body = `const { view, end } = scanner; let at = scanner.start;
    ${steps.join('\n')} ${expect(fixed)}
    return at === end ? (${literal}) : undefined;`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return new Function('scanner', body) as Shape;
  } catch (error) {
    if (error instanceof EvalError) return undefined;
    throw error;
  }
}

/** Code that steps over this ASCII text, four bytes at a time, or gives up. */
function expect(text: string): string {
  const bytes = Buffer.from(text);
  const differences = [`at + ${bytes.length} > end`];
  let offset = 0;
  for (; offset + 4 <= bytes.length; offset += 4)
    differences.push(`view.getInt32(at + ${offset}, true) !== ${bytes.readInt32LE(offset)}`);
  for (; offset < bytes.length; offset++) differences.push(`view.getUint8(at + ${offset}) !== ${bytes[offset]}`);
  return `if (${differences.join(' || ')}) return; scanner.at = at += ${bytes.length};`;
}
