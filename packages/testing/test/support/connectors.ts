import type { Guarantee, Sink, Source } from '@millrace/core';

const open = () => Promise.reject(new Error('A real connector was opened.'));

/** A source that fails the test if it is opened. */
export function source<T = number>(kind = 'kafka', description = 'orders'): Source<T> {
  return { kind, description, open };
}

/** A sink that fails the test if it is opened. */
export function sink<T>(guarantee: Guarantee = 'transactional', more: Partial<Sink<T>> = {}): Sink<T> {
  return { kind: 'postgres', description: 'spend', guarantee, open, ...more };
}
