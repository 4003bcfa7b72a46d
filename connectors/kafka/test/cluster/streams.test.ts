import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Incoming } from '../../src/cluster/incoming.js';
import { Outgoing } from '../../src/cluster/outgoing.js';
import { frameHead, parsePieceKey, pieceBatch } from '../../src/cluster/pieces.js';
import { weightOf } from '../../src/cluster/sides.js';

test('frames come out once and in order, however they are cut and whichever pieces are written again', () => {
  const writes = fc.array(fc.record({ size: fc.integer({ min: 1, max: 60 }), isConfirmed: fc.boolean() }));
  const property = fc.property(fc.array(fc.uint8Array({ maxLength: 40 })), writes, (frames, plan) => {
    const [outgoing, received] = [new Outgoing(), [] as Uint8Array[]];
    const incoming = new Incoming((_, frame) => received.push(new Uint8Array(frame)));
    for (const frame of frames) outgoing.add('data', frame);
    const written: [number, Buffer][] = [];
    let weight = 0;
    for (let step = 0; outgoing.length > 0; step++) {
      const { size, isConfirmed } = plan[step] ?? { size: 25, isConfirmed: true };
      const piece = Buffer.from(outgoing.peek(size));
      written.push([outgoing.position, piece]);
      // A request that was given up may also land long after its successor.
      for (const late of [written.at(-1)!, written[step >> 1]!]) expect(incoming.add(...late)).toBe(true);
      if (isConfirmed) weight += outgoing.confirm(piece.length);
    }
    expect(received).toEqual(frames);
    expect(weight).toBe(frames.reduce((sum, { length }) => sum + weightOf(length), 0));
  });
  fc.assert(property, { seed: 1 });
});

test('a missing piece is noticed', () => {
  const incoming = new Incoming(() => undefined);
  expect([incoming.add(0, frameHead('data', 10)), incoming.add(8, Buffer.alloc(9))]).toEqual([true, false]);
});

test("a record's key and a frame's head are as version 1 has them", async () => {
  const key = { term: '0102030405060708', from: 9, to: 10, position: 2 ** 40 };
  const stored = Buffer.from('0102030405060708' + '00000009' + '0000000a' + '010000000000', 'hex');
  expect((await pieceBatch(key, Buffer.alloc(0))).includes(stored)).toBe(true);
  expect([stored, null, Buffer.from('foreign')].map(parsePieceKey)).toEqual([key, undefined, undefined]);
  expect(frameHead('tally', 258).toString('hex')).toBe('04000000000102');
});
