import { expect, it } from 'vitest';
import { recordingLogger } from '../../../../test-support/scratch.js';
import { topicMissing } from '../../src/client/errors.js';
import { Reader, type Request } from '../../src/protocol/wire.js';
import { CODE } from '../../src/sink/codes.js';
import { PLAIN } from '../../src/sink/compress.js';
import { openTarget } from '../../src/sink/destination.js';
import { prepareLedgerTopic } from '../../src/sink/ledger-topic.js';
import { settingsOf } from '../../src/sink/options.js';

// Hosted clusters, which Apache Kafka cannot be made to imitate.

const settings = settingsOf({ brokers: ['a:9092'], topic: 'out' });
const EVERY_VERSION = { 32: { minVersion: 0, maxVersion: 4 } };
type Wish = { replicas: number; settings: number };

/** A cluster with no ledger topic. `judge` answers each request to create it. */
function hosted(judge: (wish: Wish) => number, versions: object = EVERY_VERSION) {
  const created: Wish[] = [];
  const link = {
    cluster: { withBroker: async (_node, _doing, act) => act({ versions }) },
    patiently: (_soon, ask) => ask(),
    async refresh(topic: string) {
      if (topic === settings.ledgerTopic && created.length === 0) throw topicMissing(topic);
    },
    async ask(_node, _doing, { apiName, body }: Request) {
      if (apiName === 'Metadata') return { controllerId: 1 };
      if (apiName === 'DescribeConfigs') {
        if (versions !== EVERY_VERSION) throw new Error('A broker drops the connection on a request that it lacks.');
        return { errorCode: CODE.NONE, settings: { 'cleanup.policy': 'compact' } };
      }
      const reader = new Reader(body.subarray(4 + 2 + settings.ledgerTopic.length + 4));
      const [replicas, , count] = [reader.int16(), reader.int32(), reader.int32()];
      const errorCode = judge({ replicas, settings: count });
      if (errorCode === CODE.NONE) created.push({ replicas, settings: count });
      return { errorCode, message: 'no' };
    },
  };
  return { link: link as never, created };
}

const oneBroker = ({ replicas }: Wish) => (replicas > 1 ? CODE.INVALID_REPLICATION_FACTOR : CODE.NONE);
const fixedSettings = (code: number) => (wish: Wish) => (wish.settings > 1 ? code : CODE.NONE);

it.each([
  ['replicas', (wish: Wish) => oneBroker(wish) || fixedSettings(CODE.POLICY_VIOLATION)(wish)],
  ['settings', (wish: Wish) => fixedSettings(CODE.INVALID_CONFIG)(wish) || oneBroker(wish)],
])('creates the ledger topic on a small cluster that fixes its settings, and checks %s first', async (_, judge) => {
  const { link, created } = hosted(judge);
  await prepareLedgerTopic(link, settings, recordingLogger());
  expect(created).toEqual([{ replicas: 1, settings: 1 }]);
});

it.each([CODE.POLICY_VIOLATION, CODE.INVALID_REPLICATION_FACTOR])('gives up on error %i', async (code) => {
  const creating = prepareLedgerTopic(hosted(() => code).link, settings, recordingLogger());
  await expect(creating).rejects.toMatchObject({
    retryable: false,
    fix: expect.stringContaining('Create it yourself'),
  });
});

it('does without the settings of topics on a cluster that cannot describe them', async () => {
  const [{ link }, logger] = [hosted(() => CODE.NONE, {}), recordingLogger()];
  expect((await openTarget(link, 'out', settings, PLAIN)).destination.limit).toBeUndefined();
  await prepareLedgerTopic(link, settings, logger);
  expect(logger.lines.at(-1)).toContain('KAFKA_LEDGER_UNCHECKED');
});
