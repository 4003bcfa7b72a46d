import { expect, test } from 'vitest';
import { copy } from '../src/copy.js';

class Order {
  items = [1];
}

test.each<[string, object]>([
  ['an array', [1, undefined, 2n]],
  ['a Buffer', Buffer.from('ab')],
  ['a typed array', new Float64Array([1.5])],
  ['a Date', new Date(5)],
  ['a Map', new Map([['a', 1]])],
  ['a Set', new Set([1])],
  ['an instance', new Order()],
  ['an object with no prototype', Object.assign(Object.create(null), { a: 1 })],
  ['an own __proto__', JSON.parse('{"__proto__":{"a":1}}')],
])('%s keeps its type and is not shared, wherever it is', (_, value) => {
  const made = copy({ field: value, list: [value], map: new Map([[1, value]]), set: new Set([value]) });
  for (const each of [made.field, made.list[0], made.map.get(1), ...made.set]) {
    expect(each).toStrictEqual(value);
    expect(each).not.toBe(value);
  }
});

test('a Buffer shares no bytes', () => {
  const bytes = Buffer.from('ab');
  copy(bytes).fill(0);
  expect(String(bytes)).toBe('ab');
});

test('a cycle stays one', () => {
  const node: any = {};
  node.self = node;
  const made = copy(node);
  expect(made).not.toBe(node);
  expect(made.self).toBe(made);
});

test('a frozen fixture can be changed', () => {
  const made: any = copy(Object.freeze({ list: Object.freeze([1]), gone: 1 }));
  made.list.push(2);
  delete made.gone;
  expect(made).toEqual({ list: [1, 2] });
});

test('what has hidden state is shared, so that it still works', () => {
  class Money {
    #cents = 5;
    get cents() {
      return this.#cents;
    }
  }
  for (const value of [new Money(), new (class extends Money {})(), new URL('file:///a'), /a/, () => 1]) {
    expect(copy({ value }).value).toBe(value);
  }
});
