export { receiverOptionRules, type ReceiverOptions } from './options.js';
export type { Receiver, ReceiverRun, StoreOptions } from './receiver.js';
export { receiverSource } from './source.js';
