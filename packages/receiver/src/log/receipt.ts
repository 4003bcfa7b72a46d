/** A promise that knows when somebody waits for it, so that only stores which nobody awaits are left to gather. */
export class Receipt<T> extends Promise<T> {
  onAwaited: (() => void) | undefined;

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const next = super.then(onFulfilled, onRejected) as Receipt<A | B>;
    // A bare catch() is not waiting, but whoever awaits its result is.
    if (typeof onFulfilled === 'function') this.onAwaited?.();
    else next.onAwaited = this.onAwaited;
    return next;
  }
}

/** A rejection that nobody has to handle. */
export function refusal(error: Error): Promise<never> {
  const refused = Promise.reject(error);
  refused.catch(() => undefined);
  return refused;
}
