import { expect, it } from 'vitest';
import { intercept } from '../sink/faults.js';
import { put, scratchPipeline } from './support.js';

/** Counts commits, and the bytes that fetches bring, while `work` runs. */
async function trafficOf(work: () => Promise<unknown>) {
  const counts = { commits: 0, fetched: 0 };
  const spy = intercept(async (doing, send) => {
    const answer = await send();
    if (doing.startsWith('commit the')) counts.commits++;
    counts.fetched += (answer as { records?: Buffer } | undefined)?.records?.length ?? 0;
    return answer;
  });
  await work();
  spy.mockRestore();
  return counts;
}

it('commits calls that come together at once, and checks an epoch with no transaction', async () => {
  const connection = await (await scratchPipeline()).open();
  const epoch = await connection.claim();
  const writeMany = () => Promise.all(Array.from({ length: 200 }, (_, n) => put(connection, epoch, `key-${n}`, 'x')));
  expect(await trafficOf(writeMany)).toMatchObject({ commits: 1 });
  expect(await trafficOf(() => connection.remove(epoch, 'epoch-check'))).toMatchObject({ commits: 0 });
});

it("downloads no other connection's values to write, list or remove, and only the value that it reads", async () => {
  const { open } = await scratchPipeline();
  const [driver, worker] = [await open(), await open()];
  const epoch = await driver.claim();
  await put(worker, epoch, 'small', 'x');
  await worker.write(epoch, 'large', Buffer.alloc(3_000_000));
  const { fetched } = await trafficOf(async () => {
    await put(driver, epoch, 'journal', 'x');
    expect(await (await open()).list()).toHaveLength(3);
    expect(await driver.read('small')).toHaveLength(1);
    await driver.remove(epoch, 'large');
  });
  expect(fetched).toBeGreaterThan(0);
  expect(fetched).toBeLessThan(20_000);
});

it('creates no topic to read', async () => {
  const { open, link, topic } = await scratchPipeline();
  const reader = await open();
  expect([await reader.list(), await reader.read('a')]).toEqual([[], undefined]);
  expect(await link.cluster.describe([topic])).toEqual([]);
});

it('refuses a value of more than 1 GiB before it sends anything', async () => {
  const connection = await (await scratchPipeline()).open();
  await expect(connection.write(1, 'a', new Uint8Array(2 ** 30 + 1))).rejects.toMatchObject({
    code: 'KAFKA_VALUE_TOO_LARGE',
  });
});
