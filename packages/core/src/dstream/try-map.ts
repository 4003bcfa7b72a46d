import { NarrowDataset } from '../rdd/narrow.js';
import { operator, type Operator, type PublicMethod } from '../rdd/steps.js';
import { tryMap as tryMapDataset } from '../rdd/try-map.js';
import { combine, type Stream } from './derive.js';

/** Where dead letters go nowhere, it is `map`. */
export function tryMap(method: PublicMethod, parent: Stream, fn: unknown, id: string | undefined): Stream {
  const call: Operator = operator(method, fn, id);
  return combine(method.name, [parent], {
    functions: [fn],
    lastShuffle: parent.node.lastShuffle,
    rejects: true,
    build: ([input], { deadLetters }) =>
      deadLetters?.watch(id ?? call.label, (rejecter) => tryMapDataset(input!, call, rejecter)) ??
      NarrowDataset.of(input!, { kind: 'map', ...call }),
  });
}
