import {
  checkOptions,
  MillraceError,
  type Json,
  type OptionRules,
  type Source,
  type SourceConnection,
  type SourceContext,
} from '@millrace/core';
import { badArgument } from './errors.js';
import { ReceiverIntake } from './intake.js';
import type { Cursor } from './log/log.js';
import type { Split } from './log/plan.js';
import { readSplit } from './log/read.js';
import { aBoolean, aFunction, receiverOptionRules, settingsOf, type ReceiverOptions } from './options.js';
import type { Receiver } from './receiver.js';

export const RECEIVER_RULES: OptionRules<Receiver<unknown, unknown>> = {
  kind: {
    expects: 'a name of 1 to 100 letters, digits, dots, hyphens and underscores',
    accepts: (value) => typeof value === 'string' && /^[\w.-]{1,100}$/.test(value),
  },
  description: { expects: 'a string', accepts: (value) => typeof value === 'string' },
  guarantee: {
    expects: "'exactly-once', 'at-least-once' or 'at-most-once'",
    accepts: (value) => value === 'exactly-once' || value === 'at-least-once' || value === 'at-most-once',
  },
  local: aBoolean,
  onStart: { ...aFunction, required: true },
  onStop: aFunction,
  onCommitted: aFunction,
};

/** Makes a receiver a source, with a write-ahead log in the checkpoint. One context after another may use it. */
export function receiverSource<T, Position = Json>(
  receiver: Receiver<T, Position>,
  options: ReceiverOptions = {},
): Source<T> {
  checkReceiver(receiver);
  checkOptions('receiverSource', options, receiverOptionRules);
  const settings = settingsOf(options);
  const { kind = 'receiver', description = kind, guarantee = 'at-most-once', local = true } = receiver;
  const name = description === kind ? kind : `${kind} (${description})`;
  return {
    kind,
    description,
    guarantee,
    local,
    intake: (context) => ReceiverIntake.open(name, receiver as Receiver<unknown, unknown>, settings, context),
    open: (context) => new Promise((resolve) => resolve(connect<T>(name, context))),
  };
}

/** A receiver may have members of its own, so only ours are checked. */
function checkReceiver(receiver: unknown): void {
  if (typeof receiver !== 'object' || receiver === null) {
    throw badArgument('receiverSource was not given a receiver.', 'Pass an object with an onStart method.');
  }
  const members = Object.keys(RECEIVER_RULES).map((name) => [name, (receiver as Record<string, unknown>)[name]]);
  checkOptions('A receiver', Object.fromEntries(members) as Receiver<unknown, unknown>, RECEIVER_RULES);
}

function connect<T>(name: string, { intake, files }: SourceContext): SourceConnection<T, Cursor, Split> {
  const misplaced = (): MillraceError =>
    new MillraceError('CONNECTOR_CONTRACT', `${name} was opened without its log.`, {
      fix: 'Give it to ssc.stream(). A source that wraps it must pass on intake(), and the context that open() is given.',
    });
  if (files === undefined) throw misplaced();
  const onDriver = (): ReceiverIntake => {
    if (intake instanceof ReceiverIntake) return intake;
    throw misplaced();
  };
  return {
    firstPosition: () => Promise.resolve(onDriver().firstPosition()),
    plan: (cursor, limit) => onDriver().plan(cursor, limit),
    read: (split) => readSplit(name, files, split) as AsyncIterable<T[]>,
    original: (split, index, record) => ({ position: { split, index }, bytes: bytesOf(record) }),
    committed: (cursor) => onDriver().committed(cursor),
    close: () => Promise.resolve(),
  };
}

/** A dead letter outlives its block, so a position alone would lead nowhere. */
function bytesOf(record: unknown): Buffer | null {
  return typeof record === 'string' || record instanceof Uint8Array ? Buffer.from(record) : null;
}
