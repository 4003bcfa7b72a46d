import { randomBytes } from 'node:crypto';
import { JOURNAL_KEY } from '../checkpoint/journal.js';
import { MillraceError } from '../contracts/errors.js';
import type { Team } from './team.js';
import { UnfitWorker } from './worker-failures.js';

// Two machines may mean different checkpoints by one path or one 'localhost'. These checks find the odd one out.

const PREFIX = 'roll-call-';

/** Before the claim: a driver that finds nothing where another member finds a checkpoint must not start afresh. */
export async function checkSeesCheckpoint(team: Team, where: string, signal: AbortSignal): Promise<void> {
  const [own, ...others] = await team.look(JOURNAL_KEY, signal);
  // A driver that is being replaced may have begun it just now.
  if (!own && others.includes(true) && !(await team.local.sees(JOURNAL_KEY, signal))) {
    throw notShared(`Other members find a checkpoint, but this one finds none at ${where}.`);
  }
}

/** After the claim: every member must see what the driver writes. */
export async function callRoll(team: Team, epoch: number, signal: AbortSignal): Promise<void> {
  const connection = await team.local.checkpoint();
  const key = PREFIX + randomBytes(8).toString('hex');
  await connection.write(epoch, key, Uint8Array.of(1));
  const blind = (await team.look(key, signal)).indexOf(false);
  for (const each of await connection.list()) if (each.startsWith(PREFIX)) await connection.remove(epoch, each);
  if (blind < 0) return;
  throw new UnfitWorker(blind, notShared("A member does not see what the cluster's driver writes to the checkpoint."));
}

function notShared(what: string): MillraceError {
  return new MillraceError('CHECKPOINT_NOT_SHARED', what, {
    fix: 'Give every member the same postgres:// or kafka:// checkpoint, or none, which keeps it in the cluster.',
  });
}
