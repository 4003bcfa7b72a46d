import { setImmediate } from 'node:timers/promises';
import { memoryCheckpoint, MillraceError } from '@millrace/core';
import { expect, test } from 'vitest';
import { RULES, SHARING_RULES } from '../../../test-support/checkpoint-store-rules.js';
import { checkRule } from '../../../test-support/checkpoint-store-suite.js';

const ALL = Object.entries({ ...RULES, ...SHARING_RULES });

/** Memory stores by name. `flaw` replaces methods of each connection, and `shared` is common to one name's connections. */
function storeWith(flaw, nameOf = (name) => name) {
  const byName = new Map();
  const open = async (context) => {
    const name = nameOf(context.pipeline);
    if (name === undefined) throw new MillraceError('NAME_REQUIRED', 'No name.');
    if (!byName.has(name)) byName.set(name, { store: memoryCheckpoint(), epoch: 0 });
    const shared = byName.get(name);
    const inner = await shared.store.open(context);
    const sound = { ...inner, claim: async () => (shared.epoch = await inner.claim()) };
    return { ...sound, ...(await flaw(sound, shared)) };
  };
  return { description: 'flawed', open };
}

const none = () => ({});

const BROKEN: [flaw: string, rule: string, store: ReturnType<typeof storeWith>][] = [
  ['lists its own record', 'is empty', storeWith((sound) => ({ list: async () => [...(await sound.list()), 'own'] }))],
  ['removes nothing', 'writes, replaces', storeWith(() => ({ remove: async () => {} }))],
  [
    'takes an empty value for a removal',
    'tells an empty',
    storeWith((sound) => ({
      write: (e, k, bytes) => (bytes.length > 0 ? sound.write(e, k, bytes) : sound.remove(e, k)),
    })),
  ],
  [
    'cuts values at 16 MB',
    'keeps a value',
    storeWith((sound) => ({ write: (e, k, bytes) => sound.write(e, k, bytes.subarray(0, 2 ** 24)) })),
  ],
  [
    'leaves the end of a longer value',
    'keeps a value',
    storeWith((sound) => ({
      write: async (e, k, bytes) =>
        sound.write(e, k, Buffer.concat([bytes, (await sound.read(k))?.subarray(bytes.length) ?? Buffer.of()])),
    })),
  ],
  [
    'hands out what it holds',
    'shares no memory',
    storeWith((sound, _, held = new Map()) => ({
      read: async (k) => held.get(k) ?? held.set(k, await sound.read(k)).get(k),
    })),
  ],
  [
    'has one place for a waiting write',
    'takes many calls',
    storeWith((sound, shared) => ({
      async write(...call) {
        shared.waiting = call;
        await setImmediate();
        await sound.write(...shared.waiting);
      },
    })),
  ],
  ['claims on opening', 'is not disturbed', storeWith(async (sound) => void (await sound.claim()))],
  [
    'reads the epoch apart from raising it',
    'gives simultaneous',
    storeWith((sound, shared) => ({ claim: () => sound.claim().then(() => setImmediate().then(() => shared.epoch)) })),
  ],
  [
    'does not fence the removal of an absent key',
    'refuses every change',
    storeWith((sound) => ({ remove: async (e, k) => (await sound.read(k)) && sound.remove(e, k) })),
  ],
  [
    'checks the epoch, and writes a moment later',
    'never lets a write',
    storeWith((sound, shared) => ({
      async write(e, k, bytes) {
        await sound.remove(e, 'absent');
        await setImmediate();
        await sound.write(shared.epoch, k, bytes);
      },
    })),
  ],
  [
    'remembers what it has read',
    'lets several connections',
    storeWith((sound, _, own: any = {}) => ({
      list: () => (own.keys ??= sound.list()),
      read: (k) => (own[k] ??= sound.read(k)),
    })),
  ],
  [
    'takes any later epoch',
    'refuses an epoch',
    storeWith((sound, shared) => ({ write: (e, k, bytes) => sound.write(Math.min(e, shared.epoch), k, bytes) })),
  ],
  [
    'forgets on closing',
    'keeps its contents',
    storeWith((_, shared) => ({ close: async () => void (shared.store = memoryCheckpoint()) })),
  ],
  ['ignores case in names', 'keeps pipelines apart', storeWith(none, (name) => name.toLowerCase())],
  ["takes '.' for '_'", 'keeps pipelines apart', storeWith(none, (name) => name.replaceAll('.', '_'))],
  ['makes up a name', 'needs a name', storeWith(none, (name) => name ?? 'default')],
];

const ruleFor = (beginning: string) => ALL.find(([title]) => title.startsWith(beginning))![1];

test('the store that the flaws are put into passes every rule', async () => {
  for (const [, rule] of ALL) await expect(checkRule(rule, storeWith(none))).resolves.toBeUndefined();
});

test.each(BROKEN)('a store that %s fails "%s…"', async (_, rule, store) => {
  const { name, code } = await checkRule(ruleFor(rule), store).then(none, (error) => error);
  expect(code ?? name).toMatch(/^(AssertionError|FENCED)$/);
});

test('every rule has a store that fails it', () => {
  expect(new Set(BROKEN.map(([, rule]) => ruleFor(rule))).size).toBe(ALL.length);
});
