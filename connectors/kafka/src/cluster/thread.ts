import { parentPort, workerData } from 'node:worker_threads';
import type { Logger } from '@millrace/core';
import { Calls } from './calls.js';
import { Member } from './member.js';
import { restored } from './portable-options.js';
import type { Arrival, Brief, EngineSide, KafkaSide, TermNews } from './sides.js';
import type { Traffic } from './traffic.js';

// The entry point of the thread that talks to Kafka.

const brief = workerData as Brief;
const terms = new Map<number, Traffic>();

const engine: Calls<EngineSide> = new Calls(parentPort!, {
  open: () => member.open(),
  async nextTerm(term) {
    terms.clear();
    const traffic = await member.nextTerm(newsOf(term));
    terms.set(term, traffic);
    return { worker: traffic.seat.worker, workers: traffic.seat.workers };
  },
  withdraw: () => member.withdraw(),
  close: () => member.close(),
  send: (term, to, frame) => terms.get(term)?.send(to, frame),
  delivered: (term, bytes) => terms.get(term)?.delivered(bytes),
  loginStep: (login, request) => loginStep(login, request),
} satisfies KafkaSide);

const { options, loginStep } = restored(brief.options, engine);
const logger: Logger = {
  info: (fields, message) => engine.tell('log', ['info', fields, message]),
  warn: (fields, message) => engine.tell('log', ['warn', fields, message]),
  error: (fields, message) => engine.tell('log', ['error', fields, message]),
};
const member = new Member({ ...brief, options, logger, stand: (standing) => engine.tell('stand', [standing]) });

function newsOf(term: number): TermNews {
  const bufferOf = ([, frame]: Arrival): ArrayBuffer => frame.buffer as ArrayBuffer;
  return {
    deliver: (arrivals) => engine.tell('news', [term, 'deliver', arrivals], arrivals.map(bufferOf)),
    sent: (bytes) => engine.tell('news', [term, 'sent', bytes]),
    ending: () => engine.tell('news', [term, 'ending']),
    broken: (why) => engine.tell('news', [term, 'broken', why]),
  };
}
