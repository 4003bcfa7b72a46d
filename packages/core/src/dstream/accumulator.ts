import { MillraceError, userCodeFailed } from '../contracts/errors.js';
import { freshCopy } from '../data/copy-value.js';
import { ExactSum } from '../data/exact-sum.js';
import { checkArgument, checkOptions, typeName } from '../data/options.js';
import { aFunction, aName } from '../data/rules.js';
import { decodeBlock } from '../data/serialization.js';
import { encodeFor } from '../rdd/shuffle.js';
import { checkOnDriver, isRepetition } from '../rdd/site.js';
import { labelOf, settled, type PublicMethod } from '../rdd/steps.js';

/** The options of `accumulator()`. */
export interface AccumulatorOptions<T> {
  /** Finds it in the checkpoint however the program changes. */
  id?: string;
  /** Joins two values, and must not mind their order or grouping. Numbers and bigints are added by default. */
  merge?: (a: T, b: T) => T;
}

/** A total that operators and outputs add to. It is committed with each batch, so a retry or a restart adds nothing twice. */
export class Accumulator<T> {
  /** @internal */
  readonly id: string | undefined;
  /** @internal */
  readonly label: string;
  /** @internal */
  readonly merge: ((a: unknown, b: unknown) => unknown) | undefined;
  /** @internal */
  readonly initial: unknown;
  /** @internal Whether a batch is running. */
  accepting = false;
  private saved: { text: string | undefined; value: unknown };
  private added: ExactSum | { value: unknown } | undefined;

  /** @internal */
  constructor(method: PublicMethod, initial: T, options: AccumulatorOptions<T>) {
    checkOptions(method.name, options, { id: aName, merge: aFunction });
    checkArgument(`${method.name}()`, initial, {
      expects:
        'a number or a bigint to start from, or another value and a merge function. A name goes in the options: accumulator(0, { id })',
      accepts: (value) => options.merge !== undefined || Number.isFinite(value) || typeof value === 'bigint',
    });
    this.id = options.id;
    this.label = labelOf(method, options.id);
    this.merge = options.merge as Accumulator<T>['merge'];
    this.initial = decodeBlock(encodeFor(this.label, 'its initial value', [initial]))[0];
    this.saved = { text: undefined, value: this.initial };
  }

  /** The total of all committed batches, and of the running one so far. Read it on the driver, not in an operator. */
  get value(): T {
    checkOnDriver(`the value of ${this.label} was read`, 'A total that operators need belongs in state.');
    return this.total() as T;
  }

  /** Call it from an operator's or an output's function. */
  add(value: T): void {
    if (!this.accepting) {
      throw new MillraceError('ACCUMULATOR_OUTSIDE_BATCH', `${this.label} was added to while no batch was running.`, {
        fix: 'Add to it in the function of an operator or an output, and await whatever that function starts.',
      });
    }
    if (this.merge === undefined && (typeof value !== typeof this.initial || Number.isNaN(value))) {
      throw new MillraceError(
        'ARGUMENT_INVALID',
        `${this.label} cannot add ${Number.isNaN(value) ? 'NaN' : typeName(value)}.`,
        {
          fix: `Pass a ${typeof this.initial}.`,
        },
      );
    }
    if (!isRepetition()) this.absorb(freshCopy(value));
  }

  /** @internal Goes back to what the journal holds. */
  restore(text: string | undefined): void {
    this.added = undefined;
    if (text === this.saved.text) return;
    this.saved = { text, value: text === undefined ? this.initial : decodeBlock(Buffer.from(text, 'base64'))[0] };
  }

  /** @internal What the journal should hold after this batch. */
  toSaved(): string | undefined {
    if (this.added === undefined) return this.saved.text;
    return Buffer.from(encodeFor(this.label, 'its total', [this.total()])).toString('base64');
  }

  /** @internal Hands over what has been added here since the last call, as a block of values for the driver to `absorb`. */
  takeAdded(): Uint8Array | undefined {
    const { added } = this;
    this.added = undefined;
    return added && encodeFor(this.label, 'its total', added instanceof ExactSum ? added.parts : [added.value]);
  }

  /** @internal */
  absorb(value: unknown): void {
    if (this.merge === undefined && typeof value === 'number') this.added ??= new ExactSum();
    if (this.added instanceof ExactSum) this.added.add(value as number);
    else this.added = { value: this.added === undefined ? value : this.join(this.added.value, value) };
  }

  private total(): unknown {
    const total = freshCopy(this.saved.value);
    return this.added === undefined ? total : this.join(total, freshCopy(this.added.value));
  }

  private join(a: unknown, b: unknown): unknown {
    if (this.merge === undefined) return (a as number) + (b as number);
    try {
      return settled(this.merge(a, b));
    } catch (error) {
      throw userCodeFailed(this.label, 'a merge', error);
    }
  }
}
