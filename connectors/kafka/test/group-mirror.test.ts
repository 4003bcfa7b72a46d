import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { recordingLogger } from '../../../test-support/scratch.js';
import { GroupMirror } from '../src/source/group-mirror.js';

test('a broker that never answers a commit holds up closing for three seconds at most, with one warning', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  const logger = recordingLogger();
  const brokers = [`127.0.0.1:${(server.address() as AddressInfo).port}`];
  const mirror = new GroupMirror({ brokers }, 'lag', logger, { next: 0 });
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());

  for (const offset of [1n, 2n]) mirror.update([{ topic: 't', partition: 0, offset }]);
  const [socket] = (await once(server, 'connection')) as [Socket];
  await once(socket, 'data');
  const closing = mirror.close();
  vi.advanceTimersByTime(3000);
  await Promise.all([closing, once(socket, 'close')]);
  expect(logger.lines).toEqual([expect.stringMatching(/^warn KAFKA_COMMIT_FAILED.*'lag'.*did not answer in time/)]);
});
