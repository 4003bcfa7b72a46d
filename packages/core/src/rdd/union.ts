import type { Dataset } from './dataset.js';

/** The partitions of each parent in turn. No record moves. */
export function union(parents: readonly Dataset[]): Dataset {
  const pieces = parents.flatMap((parent) =>
    Array.from({ length: parent.partitions }, (_, partition) => ({ parent, partition })),
  );
  return {
    partitions: pieces.length,
    places: pieces.map(({ parent, partition }) => parent.places?.[partition] ?? partition),
    async prepare(job) {
      for (const parent of parents) await parent.prepare(job);
    },
    compute: (job, piece) => pieces[piece]!.parent.compute(job, pieces[piece]!.partition),
    locate: (job, piece, index, record) => pieces[piece]!.parent.locate(job, pieces[piece]!.partition, index, record),
  };
}
