/// <reference types="node" preserve="true" />

export type { AdapterFactory, AdapterOptions } from './adapters/adapter.js';
export { asyncIterableSource } from './adapters/async-iterable.js';
export { eventEmitterSource, type EventEmitterSourceOptions } from './adapters/event-emitter.js';
export { messagePortSource, type MessagePortSourceOptions } from './adapters/message-port.js';
export { streamSource } from './adapters/stream.js';
export { receiverOptionRules, type ReceiverOptions } from './options.js';
export type { Receiver, ReceiverRun, StoreOptions } from './receiver.js';
export { receiverSource } from './source.js';
