import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Adds up the counts of every batch in a directory. */
export function readTotals(directory: string): Map<string, number> {
  const totals = new Map<string, number>();
  const batches = existsSync(directory) ? readdirSync(directory).filter((name) => name.startsWith('batch-')) : [];
  for (const batch of batches) {
    const text = readFileSync(join(directory, batch, 'part-00000'), 'utf8');
    for (const [, count, request] of text.matchAll(/(\d+)\t([^\n]*)\n/g)) {
      totals.set(request!, (totals.get(request!) ?? 0) + Number(count));
    }
  }
  return totals;
}
