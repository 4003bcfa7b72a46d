import { randomUUID } from 'node:crypto';
import type { Term } from '@millrace/core';
import { kafkaCluster } from '@millrace/kafka';
import { spread } from '../measure.js';
import type { Servers } from './stage.js';

/** Measures what carries the frames, between two members in this process. */
export async function measureLink({ brokers }: Servers, _members: number, rounds: number): Promise<boolean> {
  const closing = new AbortController();
  const { signal } = closing;
  const logger = { info: (): void => undefined, warn: console.warn, error: console.error };
  const context = { pipeline: `bench-${randomUUID()}`, sessionTimeout: 10_000, program: {}, mayDrive: true };
  const members = await Promise.all([0, 1].map(() => kafkaCluster({ brokers }).open({ ...context, logger, signal })));
  const termOfTwo = async (member: (typeof members)[number]): Promise<Term> => {
    for (;;) {
      const term = await member.nextTerm(signal);
      if (term.workers === 2) return term;
    }
  };
  try {
    const terms = await Promise.all(members.map(termOfTwo));
    let arrived: () => void;
    for (const term of terms) term.listen(() => arrived());
    const secondsFor = async (frames: number, bytes: number): Promise<number> => {
      const began = performance.now();
      let left = frames;
      const all = new Promise<void>((resolve) => (arrived = () => void (--left === 0 && resolve())));
      for (let frame = 0; frame < frames; frame++) await terms[0]!.send(terms[1]!.worker, new Uint8Array(bytes));
      await all;
      return (performance.now() - began) / 1000;
    };
    const [hops, small, large]: [number[], number[], number[]] = [[], [], []];
    for (let round = 0; round < rounds; round++) {
      small.push(100 / (await secondsFor(100_000, 100)));
      large.push(200 / (await secondsFor(2000, 100_000)));
      let seconds = 0;
      for (let hop = 0; hop < 500; hop++) seconds += await secondsFor(1, 100);
      hops.push(seconds * 2);
    }
    console.table({
      'One member to another': {
        'a lone frame, ms': spread(hops, 1),
        'thousand frames of 100 bytes/s': spread(small, 0),
        'MB/s in frames of 100 kB': spread(large, 0),
      },
    });
    return true;
  } finally {
    await Promise.all(members.map((member) => member.close()));
    closing.abort();
  }
}
