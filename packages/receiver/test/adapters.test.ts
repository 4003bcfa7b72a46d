import { EventEmitter, on, once } from 'node:events';
import { createReadStream, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, receiveMessageOnPort, Worker } from 'node:worker_threads';
import { memoryCheckpoint } from '@millrace/core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { scratchDirectory } from '../../../test-support/scratch.js';
import { asyncIterableSource, eventEmitterSource, messagePortSource, streamSource } from '../src/index.js';
import { eventually, everything, isHeld, openByHand, pipeline, range } from './harness.js';

const FAILED = { code: 'RECEIVER_FAILED' };
const TIGHT = { maxBacklogBytes: 1000, maxPendingBytes: 10_000 };
const counting = { position: (_: unknown, previous = 0) => previous + 1, restartDelay: 0 };
const settle = () => isHeld(Promise.resolve());

describe('asyncIterableSource', () => {
  test('gives all of a slow, finite iterable', async () => {
    async function* slow() {
      for (const n of range(4)) yield await sleep(15, n);
    }
    expect(await everything(asyncIterableSource(slow(), { startWait: 0 }))).toEqual(range(4));
  });

  test('gathers items into few blocks, and copies one that is reused', async () => {
    function* reusing() {
      for (const item = { n: 0 }; item.n < 2000; item.n++) yield item;
    }
    const { batch, written } = await openByHand(asyncIterableSource(reusing(), { blockInterval: '1h' }));
    await eventually(() => written.length).toBe(1);
    expect(await batch()).toEqual(range(2000).map((n) => ({ n })));
  });

  test('takes no more while the pipeline is behind, and at a stop keeps all that it took', async () => {
    let [taken, closed] = [0, false];
    async function* endless() {
      try {
        for (;;) yield taken++;
      } finally {
        closed = true;
      }
    }
    const { intake, batch } = await openByHand(asyncIterableSource(endless(), TIGHT));
    await settle();
    expect(taken).toBeLessThan(200);
    await intake.drain();
    expect([await batch(), closed]).toEqual([range(taken), true]);
  });

  test('keeps the item that was on its way at a stop', async () => {
    async function* late({ signal }: { signal: AbortSignal }) {
      await once(signal, 'abort');
      yield await sleep(5, 'late');
    }
    expect(await everything(asyncIterableSource(late, { endless: true }))).toEqual(['late']);
  });

  test('stops quietly when its iterable is aborted by the signal', async () => {
    const { ssc, events } = pipeline(
      asyncIterableSource(({ signal }) => on(new EventEmitter(), 'data', { signal }), { endless: true }),
    );
    await ssc.runUntilCaughtUp();
    expect(events).toEqual(['receiverStarted', 'receiverStopped']);
  });

  test('is exactly-once with a factory and a position, through errors and contexts', async () => {
    let total = 10;
    const source = asyncIterableSource<number, number>(async function* ({ position = 0 }) {
      for (let n = position; n < total; n++) {
        yield n;
        if (n % 4 === 0) throw new Error('lost');
      }
    }, counting);
    const checkpoint = memoryCheckpoint();
    expect([source.guarantee, await everything(source, { checkpoint })]).toEqual(['exactly-once', range(10)]);
    total = 15;
    expect(await everything(source, { checkpoint })).toEqual(range(5, 10));
  });

  test('calls the factory again when an endless one ends', async () => {
    const source = asyncIterableSource<number, number>(({ position = 0 }) => [position], {
      ...counting,
      endless: true,
    });
    const { ssc, batches } = pipeline(source);
    await ssc.start();
    await eventually(() => batches.records.slice(0, 3)).toEqual([0, 1, 2]);
  });

  test('stops the pipeline on an error, if there is no factory', async () => {
    async function* failing() {
      yield 1;
      throw new Error('broken');
    }
    await expect(everything(asyncIterableSource(failing()))).rejects.toThrow(/RECEIVER_FAILED.*broken/);
  });

  test('stops the pipeline on a position or a factory that cannot work', async () => {
    const source = asyncIterableSource(() => [{}], { position: (item: any) => item.id });
    await expect(everything(source)).rejects.toMatchObject(FAILED);
    await expect(pipeline(asyncIterableSource(() => 5 as any)).ssc.start()).rejects.toThrow('ARGUMENT_INVALID');
    expect(() => asyncIterableSource([1], counting)).toThrow('OPTION_INVALID');
  });
});

describe('streamSource', () => {
  test("goes on from a file's byte offset after an error", async () => {
    const path = join(scratchDirectory(), 'data');
    const content = Buffer.from(range(1000).join());
    writeFileSync(path, content);
    let opened = 0;
    const source = streamSource<Buffer, number>(
      ({ position }) => {
        const stream = createReadStream(path, { start: position, highWaterMark: 500 });
        return ++opened > 2 ? stream : stream.once('data', () => stream.destroy(new Error('lost')));
      },
      { position: (chunk, previous = 0) => previous + chunk.length, restartDelay: 0 },
    );
    expect([Buffer.concat((await everything(source)) as Buffer[]), opened]).toEqual([content, 3]);
  });

  test('gives all of an object stream, through back pressure', async () => {
    const objects = range(100).map((n) => ({ n }));
    expect(await everything(streamSource(Readable.from(objects), TIGHT))).toEqual(objects);
  });

  test.each([true, false])('pauses, and at a stop keeps what was buffered (object mode: %s)', async (objectMode) => {
    let made = '';
    const stream = new Readable({
      objectMode,
      highWaterMark: 100,
      read() {
        const chunk = `${made.length},`;
        made += chunk;
        this.push(chunk);
      },
    });
    const { intake, batch } = await openByHand(streamSource(stream, TIGHT));
    await settle();
    expect([stream.isPaused(), stream.readableLength > 0]).toEqual([true, true]);
    await intake.drain();
    expect([(await batch()).join(''), stream.destroyed]).toEqual([made, true]);
  });

  test('stops the pipeline if a given stream has failed, even before the start, or is cut short', async () => {
    const missing = createReadStream(join(scratchDirectory(), 'missing'));
    const source = streamSource(missing);
    await eventually(() => missing.closed).toBe(true);
    await expect(everything(source)).rejects.toThrow(/RECEIVER_FAILED.*ENOENT/);
    await expect(everything(streamSource(new PassThrough().destroy()))).rejects.toMatchObject(FAILED);
  });

  test('destroys a stream that its factory makes after the stop', async () => {
    const stream = new PassThrough();
    const source = streamSource(({ signal }) => once(signal, 'abort').then(() => stream), { startWait: 0 });
    await (await openByHand(source)).intake.drain();
    await eventually(() => stream.destroyed).toBe(true);
  });
});

describe('eventEmitterSource', () => {
  test('takes the events between start and stop, reports errors, and leaves no listener', async () => {
    const emitter = new EventEmitter();
    const { ssc, batches, events } = pipeline(eventEmitterSource(emitter, { event: 'tick' }));
    await ssc.start();
    emitter.emit('tick', 1, 'ignored');
    emitter.emit('error', new Error('passing'));
    emitter.emit('tick', 2);
    await ssc.stop();
    expect([batches.records, events[1], emitter.eventNames()]).toEqual([[1, 2], 'receiverError passing', []]);
  });

  test("replaces a factory's emitter after an error, and is waited for until its end event", async () => {
    const factory = ({ position = 0, signal }: { position?: number; signal: AbortSignal }) => {
      const emitter = new EventEmitter();
      signal.addEventListener('abort', () => setImmediate(() => emitter.emit('error', new Error('aborted'))));
      setTimeout(() => (emitter.emit('data', position), emitter.emit(position < 2 ? 'error' : 'done', 'lost')), 15);
      return emitter;
    };
    expect(await everything(eventEmitterSource(factory, { ...counting, endEvent: 'done' }))).toEqual([0, 1, 2]);
  });

  test('pauses an emitter that can be paused', async () => {
    const source = eventEmitterSource(() => Readable.from(range(1000)), { ...TIGHT, endEvent: 'end' });
    expect(await everything(source)).toEqual(range(1000));
  });

  test('overruns loudly on one that cannot', async () => {
    const emitter = new EventEmitter();
    const { plan } = await openByHand(eventEmitterSource(emitter, TIGHT));
    for (const n of range(1000)) emitter.emit('data', n);
    await expect(plan()).rejects.toMatchObject({ code: 'RECEIVER_OVERRUN' });
  });
});

describe('messagePortSource', () => {
  test('takes all from a worker thread that paces itself by acknowledgements', async () => {
    const { port1, port2 } = new MessageChannel();
    const worker = new Worker(
      `const { workerData: port } = require('node:worker_threads');
      let [sent, durable] = [0, 0];
      const send = () => { while (sent < 500 && sent - durable < 20) port.postMessage({ n: sent++, at: new Date(5) }); };
      port.on('message', (count) => ((durable += count) === 500 ? port.close() : send()));
      send();`,
      { eval: true, workerData: port2, transferList: [port2] },
    );
    onTestFinished(async () => void (await worker.terminate()));
    const { ssc, batches, events } = pipeline(messagePortSource(port1, { ...TIGHT, acknowledge: true }));
    await Promise.all([ssc.start(), once(worker, 'exit')]);
    await eventually(() => events).toEqual(['receiverStarted', 'receiverStopped']);
    await ssc.stop();
    expect(batches.records).toEqual(range(500).map((n) => ({ n, at: new Date(5) })));
  });

  test('empties the port at a stop, acknowledges it all, and leaves it open for the next context', async () => {
    const { port1, port2 } = new MessageChannel();
    onTestFinished(() => port1.close());
    const source = messagePortSource(port1, { acknowledge: true });
    const { ssc, batches } = pipeline(source);
    await ssc.start();
    for (const n of range(3)) port2.postMessage(n);
    await ssc.stop();
    expect([batches.records, receiveMessageOnPort(port2)]).toEqual([range(3), { message: 3 }]);
    port2.postMessage('between');
    expect(await everything(source)).toEqual(['between']);
  });
});

test.each([asyncIterableSource, streamSource, eventEmitterSource, messagePortSource])(
  '%o checks its input',
  (adapter: any) => {
    expect(() => adapter('text')).toThrow('ARGUMENT_INVALID');
    expect(() => adapter(() => [], { endles: true })).toThrow("Did you mean 'endless'?");
  },
);
