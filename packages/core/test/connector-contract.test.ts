import { memoryCheckpoint } from '@millrace/core';
import { expect, test } from 'vitest';
import { logSource, range } from './support/connectors.js';
import { batchesOf, failureOf, testContext } from './support/contexts.js';

async function drain(chunks) {
  for await (const chunk of chunks) void chunk;
}

function writeTo(guarantee: string, methods, map = (n) => n) {
  const ssc = testContext({ checkpoint: memoryCheckpoint() });
  const sink = {
    kind: 'faulty',
    description: 'x',
    guarantee,
    open: async () => ({ close: async () => {}, ...methods }),
  };
  ssc
    .stream(logSource([range(9)]))
    .map(map)
    .writeTo(sink);
  return failureOf(ssc.runUntilCaughtUp());
}

test.each([
  ['before reading every chunk', 'idempotent', { write: async () => {} }],
  ['without calling admit', 'transactional', { write: (_, chunks) => drain(chunks), readLedger: async () => [] }],
  ['no readLedger', 'transactional', { write: (_, chunks) => drain(chunks) }],
])('a sink that would lose or double records is stopped: %s', async (text, guarantee, methods) => {
  expect(await writeTo(guarantee, methods)).toMatchObject({
    code: 'CONNECTOR_CONTRACT',
    what: expect.stringContaining(text),
  });
});

test('a sink cannot swallow a failure upstream', async () => {
  const error = await writeTo('idempotent', { write: (_, chunks) => drain(chunks).catch(() => {}) }, (n) =>
    n === 5 ? n.no.such : n,
  );
  expect(error).toMatchObject({ code: 'USER_CODE_FAILED', what: expect.stringContaining('offset 5') });
});

test.each([
  ['an instance of Set', { firstPosition: async () => new Set() }],
  ['a bigint', { plan: async () => ({ splits: [{ at: 1n }], position: 0, records: 0, caughtUp: true }) }],
  ['gave a plan without', { plan: async () => ({ splits: [] }) }],
  [
    'not an array',
    {
      read: async function* () {
        yield 'one record';
      },
    },
  ],
])('a source that breaks its contract is named: %s', async (text, methods) => {
  const source = logSource([[1]]);
  const ssc = testContext();
  batchesOf(ssc.stream({ ...source, open: async () => ({ ...(await source.open()), ...methods }) }));
  expect(await failureOf(ssc.runUntilCaughtUp())).toMatchObject({
    code: 'CONNECTOR_CONTRACT',
    what: expect.stringContaining(text),
  });
});

test('every read is ended when a batch fails, those begun early too', async () => {
  let reading = 0;
  let most = 0;
  const source = logSource(range(8).map(() => [1]));
  async function* read() {
    most = Math.max(most, ++reading);
    try {
      for (;;) yield [1];
    } finally {
      reading--;
    }
  }
  const ssc = testContext();
  batchesOf(ssc.stream({ ...source, open: async () => ({ ...(await source.open()), read }) }).map((n) => n.no.such));
  await failureOf(ssc.runUntilCaughtUp());
  expect([most, reading]).toEqual([4, 0]);
});
