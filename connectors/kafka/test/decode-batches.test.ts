import { json, MillraceError, text, type RejectedRecord } from '@millrace/core';
import { expect, test } from 'vitest';
import { decodeBatches } from '../src/log/decode-batches.js';
import { Originals } from '../src/source/originals.js';
import { batch, NO_END, parsed, type RecordPlan } from './support/batches.js';
import { readerOf } from './support/fake-log.js';

async function read(plans: RecordPlan[], wanted: object, rejected: RejectedRecord[] = []) {
  const bytes = batch(7, plans);
  const all = { topic: 't', partition: 3, from: 0n, until: NO_END, key: text(), value: text() };
  const records = [];
  for await (const chunk of decodeBatches(parsed(bytes), { ...all, reject: (own) => rejected.push(own), ...wanted })) {
    records.push(...chunk);
  }
  bytes.fill(0);
  return records.map(({ value }) => value);
}
const plans = (...values: (string | null)[]) => values.map((value) => ({ value }));

test('a record that cannot be decoded is rejected once, with bytes of its own, and the rest are read', async () => {
  const rejected: RejectedRecord[] = [];
  const bad: RecordPlan[] = [{ key: '{', value: '}', headers: [['h', 'x']] }, { value: '[' }];
  expect(await read([...plans('1'), ...bad, ...plans('2')], { key: json(), value: json() }, rejected)).toEqual([1, 2]);
  expect(rejected).toEqual([
    {
      code: 'KAFKA_RECORD_UNDECODABLE',
      reason: expect.stringMatching(/^The key cannot be decoded: it is not valid JSON/),
      place: 'topic t, partition 3, offset 8',
      position: { topic: 't', partition: 3, offset: '8' },
      ...{ key: Buffer.from('{'), bytes: Buffer.from('}'), headers: { h: Buffer.from('x') } },
    },
    expect.objectContaining({ key: null, bytes: Buffer.from('['), reason: expect.stringMatching(/^The value/) }),
  ]);
});

test('prepare is called once before each decode, never for a null, and is waited for only when it asks', async () => {
  const calls: string[] = [];
  const decoder = {
    prepare(buffer: Buffer, start: number, end: number) {
      const own = buffer.toString('utf8', start, end);
      calls.push(`prepare ${own}`);
      return own === 'known' ? undefined : new Promise(setImmediate).then(() => void calls.push(`found ${own}`));
    },
    decode: (buffer: Buffer, start: number, end: number) => calls.push(`decode ${buffer.toString('utf8', start, end)}`),
  };
  await read([...plans('a', null, 'known'), { key: 'k', value: 'b' }], { key: decoder, value: decoder });
  expect(calls.join()).toBe(
    'prepare a,found a,decode a,prepare known,decode known,prepare k,prepare b,found k,found b,decode k,decode b',
  );
});

const down = new MillraceError('REGISTRY_DOWN', 'No answer.', { retryable: true, fix: 'Start it.' });
const throwing = (error: Error) => () => {
  throw error;
};

test.each([
  ['a MillraceError from decode', { decode: throwing(down) }, 'KAFKA_RECORD_UNDECODABLE', true],
  ['a MillraceError from prepare', { ...text(), prepare: () => Promise.reject(down) }, 'REGISTRY_DOWN', true],
  [
    'any rejection of prepare',
    { ...text(), prepare: () => Promise.reject(new Error('x')) },
    'KAFKA_DECODER_FAILED',
    false,
  ],
  ['a throw in prepare', { ...text(), prepare: throwing(new Error('x')) }, 'KAFKA_DECODER_FAILED', false],
])('%s is no dead letter', async (_fault, decoder, code, retryable) => {
  const rejected: RejectedRecord[] = [];
  const what = expect.stringContaining('topic t, partition 3, offset 7');
  const reading = read([{ key: 'k' }], { key: decoder, value: decoder }, rejected);
  await expect(reading).rejects.toMatchObject({ code, retryable, what });
  expect(rejected).toEqual([]);
});

test.each([true, false])(
  'what decode throws keeps its fix, its retryable (%s), and its code in words',
  async (retryable) => {
    const cause = new MillraceError('OWN_CODE', 'No key.', { retryable, fix: 'Load it.' });
    await expect(read(plans('v'), { value: { decode: throwing(cause) }, reject: undefined })).rejects.toMatchObject({
      code: 'KAFKA_RECORD_UNDECODABLE',
      what: 'The value at topic t, partition 3, offset 7 cannot be decoded: OWN_CODE: No key.',
      ...{ fix: 'Load it.', retryable, cause },
    });
  },
);

test('the originals of a whole range cost one read of it, and one that is gone is an outage', async () => {
  const { reader, asked } = readerOf([
    Buffer.concat([batch(0, 600), batch(600, 600)]),
    batch(1200, [{ value: 'z' }, { delta: 2 }]),
  ]);
  const originals = new Originals((range, from) => reader.fetch(range, from));
  const range = { topic: 't', partition: 3, from: '0', until: '1203' };
  for (let offset = 5n; offset < 1200n; offset++) {
    expect((await originals.at({ ...range }, offset)).position).toMatchObject({ offset: `${offset}` });
  }
  expect((await originals.at(range, 1200n)).bytes).toEqual(Buffer.from('z'));
  await expect(originals.at(range, 1201n)).rejects.toMatchObject({ retryable: true });
  expect(asked).toEqual([5n, 1200n]);
});
