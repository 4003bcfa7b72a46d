import { postgresSink } from '@millrace/postgres';
import { expect, test } from 'vitest';

const options = { url: 'postgres://127.0.0.1/shop', table: 't' };

test('an append declares no key, so nothing is shuffled', () => {
  expect(postgresSink(options).key).toBeUndefined();
});

// A change would move keys between the partitions of a batch that is half written.
test.each([
  ['Ab', 'ab'],
  [1, '1'],
  [1n, '1'],
  [true, 'true'],
  [new Date(0), '1970-01-01t00:00:00.000z'],
  [new Uint8Array([1]), new Uint8Array([1])],
  [{ a: 1 }, null],
  [undefined, null],
])('the key %o is routed as %o for ever', (b, routed) => {
  expect(postgresSink({ ...options, key: ['b', 'a'] }).key!({ a: 'x', b })).toEqual([routed, 'x']);
});
