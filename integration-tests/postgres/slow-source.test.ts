import { expect, onTestFinished, test, vi } from 'vitest';
import { databaseWith } from './pipeline.js';

test('a transaction that waits for its source speaks before the server would end it as idle', async () => {
  const db = await databaseWith(
    "CREATE TABLE t (n int, timeout text DEFAULT current_setting('idle_in_transaction_session_timeout'))",
  );
  const names = { pipeline: 'test', output: 'out' };
  const { signal } = new AbortController();
  const connection = await db.sink().open({ ...names, logger: db.logger, signal, checkpoint: undefined });
  onTestFinished(() => connection.close());
  vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
  onTestFinished(() => void vi.useRealTimers());

  async function* slowly() {
    yield [{ n: 1 }];
    vi.advanceTimersByTime(30_000);
    // Polling moves fake timers on, and must not be what makes the sink speak.
    vi.useRealTimers();
    await db.untilSessions(1, "state = 'idle in transaction' AND query = 'SELECT'");
    yield [{ n: 2 }];
  }
  await connection.write({ ...names, time: 1, partition: 0 }, slowly(), () => true);
  expect(await db.values("SELECT n || ' ' || timeout FROM t ORDER BY n")).toEqual(['1 1min', '2 1min']);
});
