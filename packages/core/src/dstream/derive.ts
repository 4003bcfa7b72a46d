import { MillraceError } from '../contracts/errors.js';
import type { Transformation } from '../rdd/transformation.js';
import type { Graph, StreamNode } from './graph.js';

/** A stream inside the engine. */
export interface Stream {
  readonly graph: Graph;
  readonly node: StreamNode;
}

/** Adds a stream whose batches are made from the same batch of each parent. `name` is the method's. */
export function combine(name: string, parents: readonly Stream[], node: Omit<StreamNode, 'parents' | 'slide'>): Stream {
  const {
    graph,
    node: { slide },
  } = parents[0]!;
  checkOwn(name, graph, parents);
  const other = parents.find((parent) => parent.node.slide !== slide);
  if (other !== undefined) {
    throw new MillraceError(
      'SLIDE_MISMATCH',
      `${name}() got a stream with a batch every ${slide} ms and one with a batch every ${other.node.slide} ms.`,
      {
        fix: 'Put the faster one in a window that slides as the slower one does.',
      },
    );
  }
  return { graph, node: graph.addStream({ ...node, slide, parents: parents.map((parent) => parent.node) }) };
}

export function checkOwn(name: string, graph: Graph, streams: readonly Stream[]): void {
  if (streams.every((stream) => stream.graph === graph)) return;
  throw new MillraceError('CONTEXT_MISMATCH', `${name}() got a stream of another StreamingContext.`, {
    fix: 'Declare the streams that are combined on one context.',
  });
}

export function derive(parent: Stream, transformation: Transformation, hidden?: true): Stream {
  return combine('', [parent], {
    ...nodeOf(transformation),
    lastShuffle: transformation.shuffle ?? parent.node.lastShuffle,
    hidden,
  });
}

export function nodeOf(transformation: Transformation): Omit<StreamNode, 'parents' | 'slide'> {
  const { functions, shuffle } = transformation;
  return {
    functions,
    lastShuffle: shuffle,
    build: (parents, batch) => transformation.apply(parents, batch.partitioner(shuffle)),
  };
}
