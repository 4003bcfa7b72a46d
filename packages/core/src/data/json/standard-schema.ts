import { MillraceError } from '../../contracts/errors.js';
import type { OptionRule } from '../options.js';

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

type Verdict<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

/** What is used of a schema from zod, valibot, ArkType or any other library that follows Standard Schema. */
export interface StandardSchema<T> {
  readonly '~standard': {
    readonly version: 1;
    readonly validate: (value: unknown) => Verdict<T> | Promise<Verdict<T>>;
  };
}

const MOST_ISSUES = 3;

export const aSchema: OptionRule = {
  expects: 'nothing, or a Standard Schema such as z.object({ ... }) from zod 3.24 or valibot 1.0 on',
  accepts: (value) => typeof (value as Partial<StandardSchema<unknown>> | null)?.['~standard']?.validate === 'function',
};

/** The value as the schema gives it. */
export function validate<T>(schema: StandardSchema<T>, value: unknown): T {
  let verdict: Verdict<T> | Promise<Verdict<T>>;
  try {
    verdict = schema['~standard'].validate(value);
  } catch (error) {
    throw checkThrew(error);
  }
  if (verdict instanceof Promise) {
    verdict.catch(() => undefined);
    throw whyPromised(schema, value);
  }
  if (verdict.issues === undefined) return verdict.value;
  const { length } = verdict.issues;
  const more = length > MOST_ISSUES ? [`and ${length - MOST_ISSUES} more`] : [];
  throw new TypeError(
    `it does not fit the schema (${[...verdict.issues.slice(0, MOST_ISSUES).map(describe), ...more].join('; ')})`,
  );
}

/** The error's own message is left out, since it often quotes the value. */
function checkThrew(error: unknown): Error {
  if (error instanceof MillraceError) return error;
  return new TypeError(`a check or a transform in the schema threw${error instanceof Error ? ` (${error.name})` : ''}`);
}

/** zod also answers with a promise when a synchronous check throws. Only its own method tells the two apart. */
function whyPromised(schema: object, value: unknown): Error {
  try {
    (schema as { safeParse?: (value: unknown) => unknown }).safeParse?.(value);
  } catch (error) {
    if (!(error instanceof Error && error.message.includes('during synchronous parse'))) return checkThrew(error);
  }
  return new MillraceError('ASYNC_SCHEMA', 'The schema given to json() is asynchronous.', {
    fix: 'Keep its checks synchronous, and make look-ups in a mapAsync afterwards.',
  });
}

function describe({ message, path = [] }: Issue): string {
  const field = path.map((step) => String(typeof step === 'object' ? step.key : step)).join('.');
  const reason = withoutValue(message).slice(0, 200);
  return field === '' ? reason : `${field.slice(0, 200)}: ${reason}`;
}

/** valibot, zod 3 and ArkType end a message with the value, which may be a secret. */
function withoutValue(message: string): string {
  return message.replace(/(\breceived|\(was) (["']|-?\d).*$/is, (_, words: string, start: string) => {
    return `${words} ${/\d/.test(start) ? 'a number' : 'a string'}${words.startsWith('(') ? ')' : ''}`;
  });
}
