import { memoryCheckpoint, type Cluster, type Term } from '@millrace/core';

export interface Traffic {
  frames: number;
  bytes: number;
  /** Sent by the driver or to it. */
  driverFrames: number;
  driverBytes: number;
}

/** A cluster of exactly `workers` contexts in this process, for one term. It adds what they send to `traffic`. */
export function countingCluster(workers: number, traffic: Traffic): Cluster {
  const waiting: ((term: Term) => void)[] = [];
  const listeners: Parameters<Term['listen']>[0][] = [];
  let allListen: () => void;
  const listening = new Promise<void>((resolve) => (allListen = resolve));
  let listens = 0;
  const termOf = (worker: number): Term => ({
    worker,
    workers,
    ending: new AbortController().signal,
    broken: new AbortController().signal,
    async send(to, frame) {
      traffic.frames++;
      traffic.bytes += frame.byteLength;
      if (worker === 0 || to === 0) {
        traffic.driverFrames++;
        traffic.driverBytes += frame.byteLength;
      }
      await listening;
      listeners[to]!(worker, frame);
    },
    listen(deliver) {
      listeners[worker] = deliver;
      if (++listens === workers) allListen();
    },
  });
  const nextTerm = (): Promise<Term> =>
    new Promise((begin) => {
      if (waiting.push(begin) === workers) waiting.forEach((each, worker) => each(termOf(worker)));
    });
  return {
    description: 'this process',
    checkpoint: memoryCheckpoint(),
    open: () => Promise.resolve({ nextTerm, close: () => Promise.resolve() }),
  };
}
