import { readFileSync } from 'node:fs';
import { memoryCheckpoint, MillraceError } from '@millrace/core';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { scratchDirectory, seededRandom } from '../../../test-support/scratch.js';
import { fingerprintOf, RELEASE } from '../src/scheduler/fingerprint.js';
import { ascending, emptyDatabase, ledgerSink, logSource, range } from './support/connectors.js';
import { failureOf, outage, sum, testContext, tokenOf, virtualClock } from './support/contexts.js';
import { scriptedCluster } from './support/scripted-cluster.js';

const until = async (condition: () => unknown) => {
  while (!condition()) await new Promise(setImmediate);
};

/** Members of one stateful pipeline, whose input grows with every batch. Each record comes out with its key's count. */
function team(shared: any = {}) {
  const [cluster, clock, database] = [scriptedCluster(), virtualClock(), emptyDatabase()];
  const log = range(4).map(() => [] as number[]);
  const seen = { commits: 0, replays: 0, fed: 0, feeding: true };
  const feed = () => seen.feeding && log.forEach((partition) => partition.push(seen.fed++, seen.fed++));
  const member = ({ hooks = {}, map = (n) => n, ...options }: any = {}) => {
    const ssc = Object.assign(testContext({ cluster, clock, ...shared, ...options }), { place: undefined as any });
    ssc
      .stream(logSource(log, { plan: feed, ...hooks }))
      .map((n) => [map(n) % 13, n])
      .mapWithState((_key, n, state) => {
        state.update((state.exists ? state.get() : 0) + 1);
        return [n, state.get()];
      })
      .writeTo(ledgerSink(database));
    ssc.on('clusterChanged', (place) => (ssc.place = place));
    ssc.on('batchStarted', ({ replay }) => replay && seen.replays++);
    ssc.on('batchCompleted', () => seen.commits++);
    return ssc;
  };
  const progress = (target = seen.commits + 2) => until(() => seen.commits >= target);
  const join = async (options?) => {
    const ssc = member(options);
    await ssc.start();
    await progress();
    return ssc;
  };
  const expectExact = async () => {
    seen.feeding = false;
    await progress(seen.commits + 3);
    expect(ascending(database.rows.map(([n]) => n))).toEqual(range(seen.fed));
    for (const key of range(13)) {
      const counts = database.rows.filter(([n]) => n % 13 === key).map(([, count]) => count);
      expect(ascending(counts)).toEqual(range(counts.length, 1));
    }
  };
  return { cluster, seen, member, join, progress, expectExact };
}

describe('a change of members', () => {
  test('runs no batch twice if nobody has died', async () => {
    const { join, seen, progress, expectExact } = team();
    const [first, second, third] = [await join(), await join(), await join()];
    expect([first, second, third].map(({ place }) => [place.workers, place.drives])).toEqual([
      [3, true],
      [3, false],
      [3, false],
    ]);
    await second.stop();
    await progress();
    await first.stop();
    await progress();
    expect(third.place).toMatchObject({ workers: 1, drives: true });
    await expectExact();
    expect(seen.replays).toBe(0);
  });

  test('starts a member only once, and lets any member read the state', async () => {
    const { join, member, seen, expectExact } = team();
    await join();
    const worker = member();
    let starts = 0;
    await worker.on('streamingStarted', () => starts++).start();
    await join();
    await expectExact();
    expect([starts, worker.lines.filter((line) => line.includes('Joining the cluster')).length]).toEqual([1, 1]);
    expect((await worker.readState()).map(([, count]) => count).reduce(sum)).toBe(seen.fed);
  });

  test('gives no state on a worker that has started before the driver wrote the first journal', async () => {
    const store = memoryCheckpoint();
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const open = async (context) => {
      const connection = await store.open(context);
      const write = connection.write.bind(connection);
      const held = async (epoch, key, bytes) => (key === 'journal' && (await released), write(epoch, key, bytes));
      return Object.create(connection, { write: { value: held } });
    };
    const { member } = team({ checkpoint: { description: 'held', open } });
    const [driver, worker] = [member(), member()];
    const driving = driver.start();
    await worker.start();
    expect(await worker.readState().finally(release)).toEqual([]);
    await driving;
  });

  test.each([0, 1])('shuts out worker %i if it was paused in a batch, and takes it back', async (worker) => {
    const { cluster, join, progress, expectExact } = team();
    let pause: (() => Promise<void>) | undefined;
    const hooks = { read: () => pause?.() };
    const members = [await join(worker === 0 ? { hooks } : {}), await join(worker === 1 ? { hooks } : {})];
    const resume = await new Promise<() => void>((paused) => (pause = () => new Promise(paused)));
    pause = undefined;
    const tell = cluster.expel(worker, { tell: false });
    await progress();
    expect(members[1 - worker].place).toMatchObject({ workers: 1, drives: true });
    resume();
    await progress();
    tell();
    await until(() => members[1 - worker].place.workers === 2);
    await expectExact();
  });

  test.each(['fails', 'hangs'])(
    'takes back a driver that wakes to an odd error, when its epoch check %s',
    async (how) => {
      const { cluster, join, progress, expectExact } = team();
      let [trouble, pause]: any[] = [];
      const open = async (context) => {
        const store = await cluster.checkpoint.open(context);
        return Object.assign(Object.create(store), { write: (...given) => trouble?.() ?? store.write(...given) });
      };
      const zombie = await join({ checkpoint: { description: 'the same', open }, hooks: { read: () => pause?.() } });
      const successor = await join();
      const fail = await new Promise<any>((paused) => (pause = () => new Promise((_, reject) => paused(reject))));
      pause = undefined;
      const tell = cluster.expel(0, { tell: false });
      await progress();
      trouble = () => {
        trouble = undefined;
        setImmediate(tell);
        return how === 'fails' ? Promise.reject(outage()) : new Promise(() => {});
      };
      fail(new MillraceError('TEST_GONE', 'What this batch needs has been deleted.'));
      await Promise.race([zombie.awaitTermination(), until(() => successor.place.workers === 2)]);
      await expectExact();
    },
  );

  test('gives up a batch that holds up a change for 30 s, and says so', async () => {
    const { join, member, seen, expectExact } = team();
    let hang: any;
    const driver = await join({ hooks: { read: () => hang?.() } });
    await new Promise((hung) => (hang = () => new Promise(hung)));
    hang = undefined;
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const started = member().start();
    await until(() => vi.getTimerCount() > 0);
    vi.advanceTimersByTime(30_000);
    await started;
    await expectExact();
    expect([seen.replays, driver.lines.join()]).toEqual([1, expect.stringContaining('did not commit within 30 s')]);
  });

  test.each(range(4))('keeps every count through random joins, stops and expulsions (%i)', async (seed) => {
    const random = seededRandom(seed + 1);
    const { cluster, join, member, progress, seen, expectExact } = team();
    const yieldSometimes = { read: () => random() < 0.5 && new Promise(setImmediate) };
    const members = [await join()];
    const endings = [];
    for (let step = 0; step < 40; step++) {
      for (let turns = random() * 12; turns > 0; turns--) await new Promise(setImmediate);
      const [choice, index] = [random(), Math.floor(random() * members.length)];
      if (choice < 0.35 || members.length === 1) {
        members.push(member({ hooks: yieldSometimes }));
        endings.push(members.at(-1)!.start());
      } else if (choice < 0.6) endings.push(members.splice(index, 1)[0].stop({ graceful: random() < 0.5 }));
      else if (choice < 0.8) cluster.expel(index);
      else setTimeout(cluster.expel(index, { tell: false }), 5);
      if (random() < 0.3) await progress();
    }
    await Promise.all(endings);
    await expectExact();
    expect(await Promise.all(members.map((ssc) => ssc.awaitTermination(0)))).not.toContain(true);
    expect(seen.replays).toBeGreaterThan(0);
  });
});

describe('a claim from outside', () => {
  const claim = async ({ checkpoint }) => (await checkpoint.open({})).claim();

  test('costs the cluster one term', async () => {
    const { cluster, join, progress, expectExact } = team();
    const [driver] = [await join(), await join()];
    await claim(cluster);
    await progress();
    expect(driver.lines.join('\n')).toContain('Another process has claimed the checkpoint');
    await expectExact();
  });

  test('stops the driver if it keeps coming', async () => {
    const { cluster, join } = team({ batchInterval: 1 });
    const driver = await join();
    driver.on('batchCompleted', () => claim(cluster));
    expect((await failureOf(driver.awaitTermination())).code).toBe('FENCED');
  });
});

describe('a newcomer is turned away alone', () => {
  const wrongPassword = () => new MillraceError('TEST_LOGIN', 'The password is wrong.');

  test.each([
    ['CHECKPOINT_NOT_SHARED', () => ({ checkpoint: memoryCheckpoint() })],
    ['TEST_LOGIN', () => ({ hooks: { open: () => Promise.reject(wrongPassword()) } })],
    ['TEST_OUTAGE', () => ({ hooks: { open: () => Promise.reject(outage()) } })],
  ])('with %s', async (code, options) => {
    const { join, member, progress, expectExact } = team();
    const [driver, worker] = [await join(), await join()];
    expect((await failureOf(member(options()).start())).code).toBe(code);
    await progress();
    expect(driver.lines.join('\n')).toContain(`Worker 2 is turned away. ${code}`);
    expect(worker.place.workers).toBe(2);
    await expectExact();
  });

  test('with an outage, also while the driver is still starting', async () => {
    const { member, expectExact } = team();
    const [driver, sick] = [member(), member({ hooks: { open: () => Promise.reject(outage()) } })];
    const [, failure] = await Promise.all([driver.start(), failureOf(sick.start())]);
    expect(failure.code).toBe('TEST_OUTAGE');
    expect(driver.lines.join('\n')).toContain('TEST_OUTAGE: Worker 1: The server is away.');
    await expectExact();
  });

  test('if it would drive from an empty checkpoint while another member has the real one', async () => {
    const { join, member, expectExact } = team();
    await (await join()).stop();
    const empty = memoryCheckpoint();
    const [blind, sighted] = [member({ checkpoint: empty }), member()];
    // The first has a term to itself, which ends before it has begun.
    const [failure] = await Promise.all([failureOf(blind.start()), sighted.start()]);
    expect(failure.code).toBe('CHECKPOINT_NOT_SHARED');
    await expectExact();
  });
});

test("a worker's outage is waited out once it has started", async () => {
  const { join, progress, expectExact } = team();
  let failures = 0;
  const fail = () => failures > 0 && failures-- > 0 && Promise.reject(outage());
  await join();
  const worker = await join({ hooks: { open: fail, read: fail } });
  failures = 20;
  await until(() => failures === 0);
  await progress();
  expect(await worker.awaitTermination(0)).toBe(false);
  await expectExact();
});

test('an exception on one worker stops every member, with its place and its stack', async () => {
  const { join } = team();
  let poisoned = false;
  const map = (n) => {
    if (poisoned) throw new RangeError('poison');
    return n;
  };
  const members = [await join(), await join({ map }), await join()];
  poisoned = true;
  for (const failure of await Promise.all(members.map((ssc) => failureOf(ssc.awaitTermination())))) {
    expect(failure.code).toBe('USER_CODE_FAILED');
    expect(failure.what).toMatch(/threw on log 1 offset \d+: poison/);
    expect((failure.cause as Error).stack).toContain('cluster-member.test.ts');
  }
});

test('every member stops once the driver has caught up', async () => {
  const [cluster, clock, database] = [scriptedCluster(), virtualClock(), emptyDatabase()];
  const log = range(3).map((p) => range(100, p * 100));
  let batches = 0;
  const run = () => {
    const ssc = testContext({ cluster, clock, maxRecordsPerBatch: 30 }).on('batchCompleted', () => batches++);
    ssc.stream(logSource(log)).writeTo(ledgerSink(database));
    return ssc.runUntilCaughtUp();
  };
  await Promise.all([run(), run(), run()]);
  expect([ascending(database.rows), batches]).toEqual([range(300), 10]);
});

test('frames grow with the workers, not with their square, beyond the partitions', async () => {
  const framesPerBatch = async (workers: number) => {
    const { cluster, member, seen, progress } = team();
    const members = range(workers).map(() => member());
    await Promise.all(members.map((ssc) => ssc.start()));
    await until(() => members[0].place.workers === workers);
    await progress();
    const [frames, commits] = [cluster.frames, seen.commits];
    await progress(commits + 10);
    const mean = (cluster.frames - frames) / (seen.commits - commits);
    await Promise.all(members.map((ssc) => ssc.stop()));
    return mean;
  };
  expect((await framesPerBatch(40)) - (await framesPerBatch(20))).toBeLessThan(20 * 6);
});

test('a cluster warns of a checkpoint that is a directory', async () => {
  const [inDirectory, shared] = [await team({ checkpoint: scratchDirectory() }).join(), await team().join()];
  expect([inDirectory, shared].map(({ lines }) => lines.join().includes('is a directory'))).toEqual([true, false]);
});

test.each([0, 1])("a cluster warns if worker %i's queue grows, which the others cannot see", async (grown) => {
  const [cluster, clock] = [scriptedCluster(), virtualClock()];
  const members = range(2).map((worker) => {
    const [ssc, queue] = [testContext({ cluster, clock }), [[1]]];
    ssc.queueStream(queue).foreachPartition(() => {});
    if (worker === grown) queue.push([2]);
    return ssc;
  });
  await Promise.all(members.map((ssc) => ssc.runUntilCaughtUp()));
  expect(members.map(({ lines }) => lines.join().includes('has grown'))).toEqual([grown === 0, grown === 1]);
});

describe('a cluster refuses', () => {
  test('a pipeline with no name', async () => {
    expect((await failureOf(team().member({ name: undefined }).start())).code).toBe('NAME_REQUIRED');
  });

  test.each(['source', 'sink'])('a %s that one machine sees, unless that is acknowledged', async (role) => {
    const database = emptyDatabase();
    const run = (acknowledge: string[]) => {
      const ssc = testContext({ cluster: scriptedCluster(), acknowledge });
      ssc
        .stream({ ...logSource([[1, 2]]), local: role === 'source' })
        .writeTo({ ...ledgerSink(database), local: role === 'sink' });
      return ssc.runUntilCaughtUp();
    };
    const failure = await failureOf(run([]));
    expect([failure.code, database.rows]).toEqual(['CONNECTOR_NOT_SHARED', []]);
    await run([tokenOf(failure)]);
    expect(database.rows).toEqual([1, 2]);
  });
});

test.each(['foreachRDD', 'foreachPartition'])('members compare the function of %s', (output) => {
  const [one, same, other] = [() => 1, () => 1, () => 2].map((fn) => {
    const ssc = testContext();
    ssc.queueStream([])[output](fn);
    return fingerprintOf(ssc.graph, ssc.settings);
  });
  expect(one).toEqual(same);
  expect(one).not.toEqual(other);
});

test('the release that members compare is the version of the package', () => {
  expect(RELEASE).toBe(JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8')).version);
});
