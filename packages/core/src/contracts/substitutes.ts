import type { Sink } from './sink.js';
import type { Source } from './source.js';

/** Puts other connectors in place of those that a program declares, as a test does. `id` is the one that the program gave. */
export interface Substitutes {
  source?(source: Source<unknown>, id: string | undefined): Source<unknown>;
  sink?(sink: Sink<unknown>, id: string | undefined): Sink<unknown>;
}
