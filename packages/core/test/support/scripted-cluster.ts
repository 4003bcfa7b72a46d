import { memoryCheckpoint } from '@millrace/core';

/** A cluster in this process, for what a real one cannot be made to do at a chosen step. The oldest member drives. */
export function scriptedCluster() {
  let members: any[] = [];
  let seats: any[] = [];

  const remove = (member, { tell }) => {
    members = members.filter((each) => each !== member);
    if (seats.includes(member)) {
      for (const each of seats) if (tell || each !== member) each.broken.abort(new Error('A member has gone.'));
    }
    beginIfReady();
  };

  const beginIfReady = () => {
    if (members.length === 0 || !members.every(({ begin }) => begin)) return;
    seats = [...members];
    const inboxes = seats.map(() => ({ early: [] as any[], paused: false, deliver: undefined as any }));
    for (const [worker, member] of seats.entries()) {
      const [ending, broken, { begin }] = [new AbortController(), new AbortController(), member];
      Object.assign(member, { ending, broken, inbox: inboxes[worker], begin: undefined });
      begin({
        worker,
        workers: seats.length,
        ending: ending.signal,
        broken: broken.signal,
        async send(to, frame) {
          cluster.frames++;
          if (inboxes[to].paused) return;
          if (inboxes[to].deliver) inboxes[to].deliver(worker, frame);
          else inboxes[to].early.push([worker, frame]);
        },
        listen(deliver) {
          inboxes[worker].deliver = deliver;
          for (const [from, frame] of inboxes[worker].early) deliver(from, frame);
        },
      });
    }
  };

  const cluster = {
    description: 'the script',
    checkpoint: memoryCheckpoint(),
    frames: 0,
    /** As a session that times out. A member that is not told goes on as if paused, until the function returned is called. */
    expel(worker: number, { tell = true } = {}) {
      const member = seats[worker % seats.length];
      const { broken } = member;
      member.inbox.paused = !tell;
      remove(member, { tell });
      return () => broken.abort(new Error('This member was expelled.'));
    },
    async open() {
      const member: any = {};
      return {
        nextTerm: () =>
          new Promise((begin) => {
            member.begin = begin;
            if (!members.includes(member)) members.push(member);
            for (const { ending } of seats) ending.abort();
            beginIfReady();
          }),
        async close() {
          await new Promise(setImmediate);
          remove(member, { tell: true });
        },
      };
    },
  };
  return cluster;
}
