import { MillraceError } from '../contracts/errors.js';

/** One key's state, during one call of the function given to `mapWithState`. */
export interface State<S> {
  /** Whether the key has state. */
  readonly exists: boolean;
  /** True in the last call for a key that has been idle for the `timeout`. There is no value then, and the state goes. */
  readonly isTimingOut: boolean;
  /** Throws unless the state exists. A change made to the object that it gives is kept, even without `update`. */
  get(): S;
  update(state: S): void;
  remove(): void;
}

/** Holds a key's state while a batch works on it. Undefined is no state. */
export interface Cell {
  value: unknown;
}

export class StateHandle implements State<unknown> {
  private barred: string | undefined;

  constructor(
    private readonly cell: Cell,
    readonly isTimingOut: boolean,
  ) {
    this.barred = isTimingOut ? 'is timing out' : undefined;
  }

  get exists(): boolean {
    return this.cell.value !== undefined;
  }

  get(): unknown {
    if (this.exists) return this.cell.value;
    throw misuse('state.get() was called for a key that has no state.', 'Check state.exists first.');
  }

  update(state: unknown): void {
    this.checkWritable('update');
    if (state === undefined) throw misuse('state.update() got undefined.', 'Call state.remove() to delete the state.');
    this.cell.value = state;
  }

  remove(): void {
    this.checkWritable('remove');
    this.cell.value = undefined;
    this.barred = 'has just been removed';
  }

  /** Ends the call that it was made for. */
  close(): void {
    this.barred = 'was given to a call that has returned';
  }

  private checkWritable(method: string): void {
    if (this.barred === undefined) return;
    throw misuse(
      `state.${method}() was called on state that ${this.barred}.`,
      this.isTimingOut
        ? 'Check state.isTimingOut first: such state is removed anyway.'
        : 'Update or remove the state once, before the function returns.',
    );
  }
}

function misuse(what: string, fix: string): MillraceError {
  return new MillraceError('STATE_MISUSED', what, { fix });
}
