import { fileURLToPath } from 'node:url';
import { toFailure } from '../scheduler/orders.js';
import { codeDigest } from './code-digest.js';
import { inheritTsx } from './inherit-tsx.js';
import type { ThreadSetup } from './messages.js';
import { ownSetup, parentLogger, sendOutputAtOnce, tellParent } from './parent.js';
import { importPipeline } from './program-file.js';
import { notStarted } from './thread.js';

// Where an extra thread begins. The context does the work, since it may belong to another copy of this package.

interface Context {
  readonly lifecycle: { follow(setup: ThreadSetup, code: string): Promise<void> };
}

async function build({ program, millraceThread }: ThreadSetup): Promise<[Context, code: string]> {
  try {
    await inheritTsx();
    const code = codeDigest(fileURLToPath(program.url));
    const pipeline = (await importPipeline(program)) as { createContext(overrides: object): Promise<Context> };
    return [await pipeline.createContext({ ...program.overrides, logger: parentLogger(), clock: undefined }), code];
  } catch (error) {
    throw notStarted(millraceThread, error);
  }
}

const setup = ownSetup()!;
sendOutputAtOnce();
process.argv = setup.argv;
for (const name of Object.keys(process.env)) delete process.env[name];
Object.assign(process.env, setup.env);
process.setSourceMapsEnabled(setup.sourceMaps);
try {
  const [context, code] = await build(setup);
  await context.lifecycle.follow(setup, code);
  tellParent({ type: 'ended' });
} catch (error) {
  tellParent({ type: 'ended', failure: toFailure(error) });
}
// A pool or a timer that the pipeline's file left open would keep the thread alive.
process.exit();
