import { createHash } from 'node:crypto';
import type { CheckpointConnection } from '../contracts/checkpoint-store.js';
import type { SourceFiles } from '../contracts/intake.js';
import { checkArgument, type OptionRule } from '../data/options.js';
import { seal, unseal } from './envelope.js';

const aFileName: OptionRule = {
  expects: 'a name of up to 100 lower-case letters, digits and hyphens',
  accepts: (name) => typeof name === 'string' && /^[a-z0-9-]{1,100}$/.test(name),
};

/** A stored format. The source's key is hashed, since it may hold capitals and dots. */
export function sourceFilePrefix(sourceKey: string): string {
  return `source-${createHash('sha256').update(sourceKey).digest('hex').slice(0, 16)}-`;
}

/** The files of the source that has this key. */
export function sourceFiles(connection: CheckpointConnection, sourceKey: string, epoch: number): SourceFiles {
  const prefix = sourceFilePrefix(sourceKey);
  const keyOf = (name: string): string => {
    checkArgument("A source's files", name, aFileName);
    return prefix + name;
  };
  return {
    async read(name) {
      const sealed = await connection.read(keyOf(name));
      return sealed && unseal(sealed, `${keyOf(name)} in the checkpoint`);
    },
    list: async () =>
      (await connection.list()).flatMap((key) => (key.startsWith(prefix) ? key.slice(prefix.length) : [])),
    write: async (name, bytes) => connection.write(epoch, keyOf(name), seal(bytes)),
    remove: async (name) => connection.remove(epoch, keyOf(name)),
  };
}
