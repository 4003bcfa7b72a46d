import { expect, it } from 'vitest';
import { decodeClaim, decodeEntry, topicOf, transactionalIdOf } from '../../src/checkpoint/format.js';
import { outputPrefix } from '../../src/sink/transactional-ids.js';

// The records themselves are pinned in integration-tests/kafka/checkpoint/stored.test.ts.

it('names the topic and the transactional ids as it always has', () => {
  expect(['a-b', 'a_b', 'a.b'].map(topicOf)).toEqual([
    '__millrace_checkpoint_a-b',
    '__millrace_checkpoint_a_b',
    '__millrace_checkpoint_a_b-2e7336dc8eba',
  ]);
  expect([transactionalIdOf('a.b', 'claim'), transactionalIdOf('a.b', 2)]).toEqual([
    'millrace:a.b:checkpoint-claim',
    'millrace:a.b:checkpoint-2',
  ]);
});

it.each(['checkpoint-claim', 'checkpoint-0', 'checkpoint-', 'checkpoint'])(
  "shares no transactional id with a sink whose output is '%s'",
  (output) => {
    for (const writer of ['claim', 0] as const)
      expect(transactionalIdOf('a', writer).startsWith(outputPrefix('a', output))).toBe(false);
  },
);

const ENTRY = { format: 1, blob: 'b', size: 1, crc32c: 2, offsets: ['3'] };
const withCode = (code: string) => expect.objectContaining({ code, retryable: false });

it.each([
  { format: 0 },
  { format: '1' },
  { blob: 1 },
  { size: -1 },
  { size: 2 ** 40 },
  { offsets: [3] },
  { offsets: ['-3'] },
])('takes an entry with %j for damage', (change) => {
  expect(decodeEntry(JSON.stringify(ENTRY), 't', 'k')).toEqual(ENTRY);
  expect(() => decodeEntry(JSON.stringify({ ...ENTRY, ...change }), 't', 'k')).toThrow(withCode('CHECKPOINT_CORRUPT'));
});

it.each(['', 'null', '{', '{"format":1,"id":"a"}'])('takes the claim %j for damage', (text) => {
  expect(() => decodeClaim(text, 't')).toThrow(withCode('CHECKPOINT_CORRUPT'));
});

it('refuses a later format, whatever its fields', () => {
  expect(() => decodeEntry('{"format":2}', 't', 'k')).toThrow(withCode('CHECKPOINT_TOO_NEW'));
});
