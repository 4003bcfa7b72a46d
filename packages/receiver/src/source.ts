import { checkOptions, MillraceError, type Json, type Source } from '@millrace/core';
import { receiverOptionRules, type ReceiverOptions } from './options.js';
import type { Receiver } from './receiver.js';

/** Makes a receiver a source, with a write-ahead log in the checkpoint. */
export function receiverSource<T, Position = Json>(
  receiver: Receiver<T, Position>,
  options: ReceiverOptions = {},
): Source<T> {
  checkOptions('receiverSource', options, receiverOptionRules);
  const { kind = 'receiver', description = kind, guarantee = 'at-most-once' } = receiver;
  return {
    kind,
    description,
    guarantee,
    open: () => Promise.reject(new MillraceError('UNFINISHED', 'Not built yet.')),
  };
}
