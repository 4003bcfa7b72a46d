import type { Span } from '../checkpoint/journal-state.js';
import { MillraceError } from '../contracts/errors.js';
import type { Duration } from '../contracts/values.js';
import { spanOf } from '../data/duration.js';
import { checkOptions, type OptionRules } from '../data/options.js';
import type { PublicMethod } from '../rdd/steps.js';
import type { Stream } from './derive.js';

/** What follows a window's length: a slide, options, or both. The slide is the stream's own by default. */
export type SlideAndOptions<Options> = [options?: Options] | [slide: Duration | undefined, options?: Options];

export function windowArguments<Options extends object>(
  method: PublicMethod,
  { node }: Stream,
  [length, ...rest]: [Duration, ...SlideAndOptions<Options>],
  rules: OptionRules<Options>,
): { span: Span; options: Options } {
  const name = `${method.name}()`;
  if (typeof length === 'function') {
    throw new MillraceError('ARGUMENT_INVALID', `${name} got a function in place of the window's length.`, {
      fix: 'The length comes before the slide, and an inverse function goes in the options: (fn, length, slide, { inverse }).',
    });
  }
  const [slide, options = {} as Options] = (
    typeof rest[0] === 'object' && rest.length === 1 ? [undefined, rest[0]] : rest
  ) as [Duration?, Options?];
  checkOptions(method.name, options, rules);
  const span = { length: spanOf(name, length), slide: slide === undefined ? node.slide : spanOf(name, slide) };
  for (const [part, milliseconds] of Object.entries(span)) {
    if (milliseconds % node.slide === 0) continue;
    const below = Math.floor(milliseconds / node.slide) * node.slide;
    throw new MillraceError(
      'WINDOW_INVALID',
      `The ${part} of ${name} is ${milliseconds} ms, which is no multiple of the ${node.slide} ms between its stream's batches.`,
      {
        fix: `Use ${below === 0 ? '' : `${below} or `}${below + node.slide} ms. A plain number is milliseconds.`,
      },
    );
  }
  return { span, options };
}
