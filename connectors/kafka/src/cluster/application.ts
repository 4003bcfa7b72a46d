import { MillraceError } from '@millrace/core';
import { fieldOf } from '../option-rules.js';

/** Raise it with any change to an application, a seat or the topic's records. Members of different versions share no term. */
export const VERSION = 1;
const RELEASE = 'Millrace release';

/**
 * What a member joins the group with, as JSON. Every release must keep the meaning of `version`, `sessionTimeout`, `seated`
 * and `since`, and of a verdict's `rival`: with those, any two can agree which of them is turned away. A verdict with a
 * `seat` and no `version` says nothing of its member's program.
 */
export interface Application {
  readonly version: number;
  readonly sessionTimeout: number;
  /** Whether it has been in the group without a break since its last term. */
  readonly seated: boolean;
  readonly since: number;
  readonly program: Readonly<Record<string, string>>;
  readonly mayDrive: boolean;
  readonly droveIn?: number;
  /** The coordinator begins no rebalance for a member that joins with the same bytes as before. */
  readonly attempt: string;
}

export function toBytes(value: object): Buffer {
  return Buffer.from(JSON.stringify(value));
}

/** Undefined if it is not JSON. */
export function fromBytes(bytes: Buffer): unknown {
  try {
    return JSON.parse(bytes.toString());
  } catch {
    return undefined;
  }
}

/** Of another version's, only the lasting fields are read. Without them, it is the most junior member of version 0. */
export function toApplication(given: unknown): Application {
  const number = (name: string, otherwise: number): number => {
    const value = fieldOf(given, name);
    return typeof value === 'number' ? value : otherwise;
  };
  const lasting = {
    version: number('version', 0),
    sessionTimeout: number('sessionTimeout', 10_000),
    seated: fieldOf(given, 'seated') === true,
    since: number('since', Number.MAX_SAFE_INTEGER),
  };
  return {
    program: {},
    mayDrive: false,
    attempt: '',
    ...(lasting.version === VERSION && (given as object)),
    ...lasting,
  };
}

/** The aspects in which two members' programs differ. */
export function differences(a: Application, b: Application): string[] {
  if (a.version !== b.version) return [RELEASE];
  return Object.keys({ ...a.program, ...b.program }).filter((aspect) => a.program[aspect] !== b.program[aspect]);
}

export function codeDiffers(pipeline: string, aspects: readonly string[]): MillraceError {
  const what = `The running members of '${pipeline}' have another program than this one. These differ: ${aspects.join(', ')}.`;
  return new MillraceError('CLUSTER_CODE_DIFFERS', what, {
    fix: 'To roll out a new version, stop all the old members, then start the new. To run both, give each its own name.',
  });
}
