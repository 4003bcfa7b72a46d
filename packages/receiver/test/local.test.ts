import { EventEmitter } from 'node:events';
import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import {
  asyncIterableSource,
  eventEmitterSource,
  messagePortSource,
  receiverSource,
  streamSource,
} from '../src/index.js';

test.each([
  ['a receiver', (options) => receiverSource({ onStart() {}, ...options })],
  ['asyncIterableSource', (options) => asyncIterableSource(() => [], options)],
  ['streamSource', (options) => streamSource(() => Readable.from([]), options)],
  ['eventEmitterSource', (options) => eventEmitterSource(() => new EventEmitter(), options)],
  ['messagePortSource', (options) => messagePortSource(() => new MessageChannel().port1, options)],
])('%s is local unless it says otherwise', (_, make) => {
  expect([{}, { local: true }, { local: false }].map((options) => make(options).local)).toEqual([true, true, false]);
  expect(() => make({ local: 'no' })).toThrow('true or false');
});
