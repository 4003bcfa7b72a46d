import { randomUUID } from 'node:crypto';

// These ids are in users' ACLs and are the keys of the ledger, so they never change.

/** Keeps the separator, and anything else that is awkward in an ACL, out of a name. */
function escaped(name: string): string {
  return name.replace(/[^\w.-]/g, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** What every id of a pipeline begins with, and no id of another. */
export function pipelinePrefix(pipeline: string): string {
  return `millrace:${escaped(pipeline)}:`;
}

/** What every id of an output begins with. */
export function outputPrefix(pipeline: string, output: string): string {
  return `${pipelinePrefix(pipeline)}${escaped(output)}:`;
}

/**
 * Ids for pipelines that have no checkpoint. Two open connections never share one, so they cannot fence each other. A
 * connection that is opened again gets its old one, and so ends the transaction that it left.
 */
export class SpareIds {
  private readonly returned: string[] = [];

  take(prefix: string): string {
    const at = this.returned.findIndex((id) => id.startsWith(prefix));
    return at < 0 ? `${prefix}${randomUUID()}` : this.returned.splice(at, 1)[0]!;
  }

  giveBack(id: string): void {
    if (!this.returned.includes(id)) this.returned.push(id);
  }
}
