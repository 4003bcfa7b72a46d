import type { ClusterContext } from '@millrace/core';
import type { PortableOptions } from './portable-options.js';

// All of a member's talk with Kafka is in a thread of its own, so that it goes on while user code keeps the engine's busy.

/** What the thread is started with. */
export interface Brief extends Pick<ClusterContext, 'pipeline' | 'sessionTimeout' | 'program' | 'mayDrive'> {
  readonly options: PortableOptions;
  readonly standing: Standing;
}

/** What a member keeps if its thread dies. */
export interface Standing {
  /** When it was opened, by its own clock. */
  readonly since: number;
  /** The generation of its last term, if it drove in that. */
  readonly droveIn?: number;
  /** The id that the coordinator may still know it by. */
  readonly memberId?: string;
}

/** What the engine's side asks of the thread. It numbers the terms, so that a late word of an old one is known. */
export interface KafkaSide {
  open(): Promise<void>;
  /** Frames and signals of the term may come before the answer does. */
  nextTerm(term: number): Promise<{ worker: number; workers: number }>;
  /** Gives up the wait for a term. */
  withdraw(): void;
  close(): Promise<void>;
  send(term: number, to: number, frame: Uint8Array): void;
  /** Makes room for that many more bytes of `deliver`. */
  delivered(term: number, bytes: number): void;
  /** One step of a login that the engine's side leads. */
  loginStep(login: number, request: Uint8Array): Promise<Uint8Array>;
}

/** A frame, and the worker that sent it. */
export type Arrival = readonly [from: number, frame: Uint8Array];

/** What the thread says of a term. */
export interface TermNews {
  deliver(arrivals: readonly Arrival[]): void;
  /** Makes room for that many more bytes of `send`. */
  sent(bytes: number): void;
  ending(): void;
  broken(why: string): void;
}

/** The options that are functions, which stay where they were made. */
export interface OptionFunctions {
  token(): Promise<unknown>;
  login(login: number, host: string, port: number): Promise<void>;
  /** Gives the fault, if there is one. */
  checkIdentity(host: string, certificate: object): string | undefined;
}

/** What the thread asks of the engine's side. */
export interface EngineSide extends OptionFunctions {
  news(term: number, name: keyof TermNews, detail?: unknown): void;
  stand(standing: Standing): void;
  log(level: 'info' | 'warn' | 'error', fields: Record<string, unknown>, message: string): void;
}

/** What a frame counts for against the room in either direction. Even an empty one takes memory. */
export function weightOf(length: number): number {
  return length + 256;
}
