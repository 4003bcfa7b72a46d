import { checkContextOptions, type ContextOptions } from './context-options.js';
import { StreamingContext } from './context.js';
import { checkArgument } from './data/options.js';
import { aFunction } from './data/rules.js';

/** A pipeline that is described but not built. `millrace run` takes a module's default export of this type. */
export interface Pipeline {
  readonly options: Readonly<ContextOptions>;
  /** Builds a context that is ready to start. `overrides` replace options, as a test may want to. */
  createContext(overrides?: Partial<ContextOptions>): Promise<StreamingContext>;
}

/** Describes a pipeline. `build` declares its streams and outputs, and must declare the same ones every time. */
export function definePipeline(options: ContextOptions, build: (ssc: StreamingContext) => unknown): Pipeline {
  checkContextOptions('definePipeline', options);
  checkArgument('definePipeline()', build, aFunction);
  return {
    options,
    async createContext(overrides = {}) {
      const ssc = new StreamingContext({ ...options, ...overrides });
      await build(ssc);
      return ssc;
    },
  };
}
