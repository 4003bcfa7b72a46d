import { kafkaCheckpoint, kafkaReceiverSource, kafkaSource } from '@millrace/kafka';
import { expect, test } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import { PATIENTLY } from '../support/pipelines.js';
import { userWith, type Grant } from './grants.js';
import { gather, read, rejection, run, write } from './runs.js';
import { admin, newTopic, send, unique, type Access } from './secured.js';

const GREETINGS = { topics: ['greetings'], startAt: 'earliest' } as const;
const READ_GREETINGS: Grant = ['Read', 'topic', 'greetings'];

interface Feature {
  grants: Grant[];
  use(access: Access): Promise<unknown>;
}

async function committed(groupId: string) {
  const [{ partitions } = { partitions: [] }] = await admin.fetchOffsets({ groupId, topics: ['greetings'] });
  return partitions[0]?.offset;
}

async function exactlyOnce(ledger: 'exists' | 'is missing'): Promise<Feature> {
  const [topic, name] = [await newTopic(), unique('pipeline')];
  const ledgerTopic =
    ledger === 'exists' ? await newTopic(unique('ledger'), { 'cleanup.policy': 'compact' }) : unique('ledger');
  const onLedger = ['Read', 'Write', ...(ledger === 'exists' ? [] : (['Create'] as const))] as const;
  return {
    grants: [
      ['Write', 'topic', topic],
      ['Write', 'transactional id', `millrace:${name}:`, 'prefix'],
      ...onLedger.map((operation): Grant => [operation, 'topic', ledgerTopic]),
    ],
    use: (access) => write({ ...access, topic, ledgerTopic }, ['hello'], { name }),
  };
}

/** The table in docs/kafka-security.md. Each call makes resources of its own. */
const FEATURES: Record<string, () => Promise<Feature>> = {
  kafkaSource: async () => ({
    grants: [READ_GREETINGS],
    use: async (access) => expect(await read(kafkaSource({ ...access, ...GREETINGS }))).toEqual(['hello']),
  }),
  'kafkaSource, starting from a group': async (group = unique('group')) => ({
    grants: [READ_GREETINGS, ['Describe', 'group', group]],
    async use(access) {
      const source = kafkaSource({ ...access, ...GREETINGS, startAt: { group, otherwise: 'earliest' } });
      expect(await read(source)).toEqual(['hello']);
    },
  }),
  kafkaReceiverSource: async (groupId = unique('group')) => ({
    grants: [READ_GREETINGS, ['Read', 'group', groupId]],
    async use(access) {
      expect(await read(kafkaReceiverSource({ ...access, ...GREETINGS, groupId }))).toEqual(['hello']);
      await expect.poll(() => committed(groupId), PATIENTLY).toBe('1');
    },
  }),
  'kafkaSink, at least once': async () => {
    const topic = await newTopic();
    return {
      grants: [['Write', 'topic', topic]],
      use: (access) => write({ ...access, topic, guarantee: 'at-least-once' }, ['hello']),
    };
  },
  'kafkaSink, exactly once': () => exactlyOnce('exists'),
  'kafkaSink, creating its ledger': () => exactlyOnce('is missing'),
  kafkaCheckpoint: async (pipeline = unique('pipeline'), topic = `__millrace_checkpoint_${pipeline}`) => ({
    grants: [
      ['Write', 'transactional id', `millrace:${pipeline}:`, 'prefix'],
      ...(['Read', 'Write', 'Create'] as const).map((operation): Grant => [operation, 'topic', topic]),
    ],
    async use(access) {
      const context = { pipeline, logger: recordingLogger(), signal: new AbortController().signal };
      const writer = await kafkaCheckpoint(access).open(context);
      const write = async () => writer.write(await writer.claim(), 'a', Buffer.from('hello'));
      await write().finally(() => writer.close());
      const reader = await kafkaCheckpoint(await userWith([['Read', 'topic', topic]])).open(context);
      expect(String(await reader.read('a').finally(() => reader.close()))).toBe('hello');
    },
  }),
};

export function testAcls() {
  test.each(Object.entries(FEATURES))(
    '%s works with the documented rights, and names each that is missing',
    async (_name, make) => {
      const { grants, use } = await make();
      await use(await userWith(grants));

      // With Describe alone a resource can be seen, so the refusal comes at a later request.
      const withoutOne = async (index: number, describable: boolean) => {
        const { grants, use } = await make();
        const [operation, resource, name, pattern] = grants[index]!;
        if (describable && operation === 'Describe') return;
        const instead: Grant[] = describable ? [['Describe', resource, name, pattern]] : [];
        const error = await rejection(use(await userWith(grants.toSpliced(index, 1, ...instead))));
        expect(error).toMatchObject({ code: 'KAFKA_NOT_ALLOWED', retryable: false });
        expect.soft(error.message).toContain(name);
        expect
          .soft(error.fix, error.what)
          .toMatch(new RegExp(`\\b${operation}\\b.*${resource}|${resource}.*\\b${operation}\\b`));
      };
      await Promise.all(grants.flatMap((_, index) => [withoutOne(index, false), withoutOne(index, true)]));
    },
  );

  test('commitToGroup needs Read on the group, and without it only warns', async () => {
    async function commitWith(operation?: 'Read' | 'Describe') {
      const [group, values] = [unique('group'), [] as string[]];
      const access = await userWith([READ_GREETINGS, ...(operation ? [[operation, 'group', group] as const] : [])]);
      const log = await run((ssc) =>
        gather(ssc, kafkaSource({ ...access, ...GREETINGS, commitToGroup: group }), values),
      );
      const warned = new RegExp(`KAFKA_COMMIT_FAILED.*${group}.*Grant it Read`).test(log);
      return { values, offset: await committed(group), warned };
    }
    expect(await commitWith('Read')).toEqual({ values: ['hello'], offset: '1', warned: false });
    for (const operation of ['Describe', undefined] as const) {
      expect(await commitWith(operation)).toEqual({ values: ['hello'], offset: '-1', warned: true });
    }
  });

  test('a pattern matches only the topics that the user may see, and stops at one that it may not read', async () => {
    await newTopic('greetings-hidden');
    const sources = {
      kafkaSource: (access: Access) => kafkaSource({ ...access, ...GREETINGS, topics: /^greet/ }),
      kafkaReceiverSource: (access: Access) =>
        kafkaReceiverSource({ ...access, ...GREETINGS, topics: /^greet/, groupId: unique('pattern') }),
    };
    const grants: Grant[] = [READ_GREETINGS, ['Read', 'group', 'pattern-', 'prefix']];
    await send('greetings-hidden', ['unseen']);
    const [blind, seeing] = [
      await userWith(grants),
      await userWith([...grants, ['Describe', 'topic', 'greet', 'prefix']]),
    ];
    for (const source of Object.values(sources)) {
      expect(await read(source(blind))).toEqual(['hello']);
      expect((await rejection(read(source(seeing)))).message).toMatch(/^KAFKA_NOT_ALLOWED.*greetings-hidden.*Read/s);
    }
  });

  test('kafkaSink does without DescribeConfigs, with one warning about its ledger', async () => {
    const values = Array.from({ length: 100 }, (_, index) => `${index}`.padEnd(100));
    const writeWith = async (describes: boolean) => {
      const [topic, name, ledgerTopic] = [
        await newTopic(undefined, { 'max.message.bytes': '2000' }),
        unique('pipeline'),
        unique('ledger'),
      ];
      const access = await userWith([
        ['Write', 'topic', topic],
        ['Write', 'transactional id', `millrace:${name}:`, 'prefix'],
        ...(['Read', 'Write', 'Create'] as const).map((operation): Grant => [operation, 'topic', ledgerTopic]),
        ...(describes ? [topic, ledgerTopic] : []).map((name): Grant => ['DescribeConfigs', 'topic', name]),
      ]);
      return (await write({ ...access, topic, ledgerTopic }, values, { name })).match(/KAFKA_LEDGER_UNCHECKED:/g);
    };
    expect(await Promise.all([writeWith(true), writeWith(false)])).toEqual([null, [expect.any(String)]]);
  });

  test('kafkaSink needs no ledger without a checkpoint', async () => {
    const [topic, name] = [await newTopic(), unique('pipeline')];
    const access = await userWith([
      ['Write', 'topic', topic],
      ['Write', 'transactional id', `millrace:${name}:`, 'prefix'],
    ]);
    await write({ ...access, topic }, ['hello'], { name, checkpoint: undefined });
  });
}
