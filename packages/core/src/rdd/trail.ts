import type { RawRecord } from '../contracts/source.js';
import type { Chunk } from './dataset.js';

export type Original = RawRecord & { readonly place: string };

type Link =
  | { readonly parent: Chunk; readonly from: readonly number[] | undefined }
  | { readonly find: (index: number) => Promise<Original> };

/** Leads from a record back to its source's, by the identity of chunks. Unlike `locate`, it runs no function twice. */
export class Trail {
  private readonly links = new WeakMap<Chunk, Link>();

  /** Gives a copy of a source's chunk, since a source may give one array twice. */
  begin(chunk: Chunk, find: (index: number) => Promise<Original>): Chunk {
    const own = chunk.slice();
    this.links.set(own, { find });
    return own;
  }

  /** `from` has, for each record of `made`, the index in `parent` of the one that it came from. Without it they are the same. */
  extend(made: Chunk, parent: Chunk, from?: readonly number[]): void {
    if (this.links.has(parent)) this.links.set(made, { parent, from });
  }

  has(chunk: Chunk): boolean {
    return this.links.has(chunk);
  }

  originalOf(chunk: Chunk, index: number): Promise<Original> | undefined {
    const link = this.links.get(chunk);
    if (link === undefined) return undefined;
    return 'find' in link ? link.find(index) : this.originalOf(link.parent, link.from?.[index] ?? index);
  }

  /** The chunks that stay in memory for as long as this one does. */
  behind(chunk: Chunk): Chunk[] {
    const link = this.links.get(chunk);
    return link === undefined || 'find' in link ? [] : [link.parent, ...this.behind(link.parent)];
  }
}
