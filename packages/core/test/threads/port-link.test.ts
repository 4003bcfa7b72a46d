import { setImmediate as nextTurn } from 'node:timers/promises';
import { MessageChannel } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { PortLink } from '../../src/threads/port-link.js';

const MIB = 1024 * 1024;
const frameOf = (mark: number, bytes = MIB) => new Uint8Array(bytes).fill(mark, 0, 1);

function links(workers: number) {
  const all = Array.from({ length: workers }, (_, worker) => new PortLink(worker, workers));
  for (const other of all.slice(1)) {
    const { port1, port2 } = new MessageChannel();
    all[0].connect(other.worker, port1);
    other.connect(0, port2);
  }
  onTestFinished(() => all.forEach((link) => link.close()));
  return all;
}

function marksAt(link: PortLink) {
  const marks: number[] = [];
  link.listen((_, frame) => marks.push(frame[0]));
  return marks;
}

function flood(link: PortLink, to: number, frames: number) {
  const progress = { sent: 0 };
  const done = (async () => {
    for (; progress.sent < frames; progress.sent++) await link.send(to, frameOf(progress.sent));
  })();
  return { progress, done };
}

test('a frame is moved, not copied', async () => {
  const [driver, other] = links(2);
  const [frame, marks] = [frameOf(9), marksAt(other)];
  await driver.send(1, frame);
  expect(frame.byteLength).toBe(0);
  await expect.poll(() => marks).toEqual([9]);
});

test('a sender waits at 16 MiB until the receiver takes frames in, and they come in order', async () => {
  const [driver, other] = links(2);
  marksAt(driver);
  const { progress, done } = flood(driver, 1, 50);
  for (let turn = 0; turn < 20; turn++) await nextTurn();
  expect(progress.sent).toBe(16);
  const marks = marksAt(other);
  await done;
  await expect.poll(() => marks).toEqual([...Array(50).keys()]);
});

test('two workers can send each other more than fits, in one frame or many', async () => {
  const [driver, other] = links(2);
  const marks = [marksAt(driver), marksAt(other)];
  await Promise.all([driver.send(1, frameOf(1, 40 * MIB)), flood(driver, 1, 40).done, flood(other, 0, 40).done]);
  await expect.poll(() => marks.map(({ length }) => length)).toEqual([40, 41]);
});

test('a sender that waits for a dead worker goes on with its replacement', async () => {
  const [driver, survivor] = links(3);
  const [dead, live] = [new MessageChannel(), new MessageChannel()];
  marksAt(survivor);
  survivor.connect(2, dead.port1);
  const { progress, done } = flood(survivor, 2, 12);
  await expect.poll(() => progress.sent).toBe(8);

  const replacement = new PortLink(2, 3);
  onTestFinished(() => replacement.close());
  replacement.connect(1, live.port2);
  const marks = marksAt(replacement);
  driver.introduce(1, 2, live.port1);
  await done;
  await expect.poll(() => marks).toEqual([9, 10, 11]);
});
