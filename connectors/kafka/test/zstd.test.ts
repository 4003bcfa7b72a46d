import { createRequire } from 'node:module';
import { expect, test } from 'vitest';
import { zstdLibrary } from '../src/protocol/zstd.js';

test("another user's init() of the zstd library does not disturb ours", async () => {
  const [ours, theirs] = [await zstdLibrary(), createRequire(import.meta.url)('@bokuweb/zstd-wasm')];
  const text = Buffer.from('order '.repeat(1000));
  const expected = ours.compress(text);
  await theirs.init();
  for (let turn = 0; turn < 200; turn++) {
    expect(Buffer.compare(ours.compress(text), expected)).toBe(0);
    await new Promise(setImmediate);
  }
  expect(Buffer.from(theirs.decompress(expected))).toEqual(text);
});
