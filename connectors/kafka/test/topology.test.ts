import { expect, test } from 'vitest';
import { Topology } from '../src/client/topology.js';

const told = (id: string, ...leaders: [leader: number, epoch: number][]) => ({
  ...{ name: 't', id, errorCode: 0, internal: false },
  partitions: leaders.map(([leader, epoch], partition) => ({ partition, leader, epoch })),
});

test('a broker that is behind undoes neither a new leader nor a new partition, and is seen to disagree', () => {
  const topology = new Topology();
  const [fresh, stale] = [told('a', [2, 5], [1, 0]), told('a', [1, 4])];
  topology.learn(fresh);
  topology.learn(stale);
  expect(topology.partitionsOf('t').map((place) => topology.find(place)!.leader)).toEqual([2, 1]);
  const views = [fresh, stale, { ...fresh, id: 'b' }, { ...fresh, errorCode: 3 }];
  expect(views.map((view) => topology.agreesWith(view))).toEqual([true, false, false, false]);
});

test('a topic that is made again begins its epochs again', () => {
  const topology = new Topology();
  topology.learn(told('a', [2, 5], [1, 0]));
  topology.learn(told('b', [3, 0]));
  expect(topology.partitionsOf('t').map((place) => topology.find(place))).toEqual([
    { partition: 0, leader: 3, epoch: 0 },
  ]);
});

test('a topic that a listing of the whole cluster lacks is forgotten', () => {
  const topology = new Topology();
  const other = { ...told('b', [1, 0]), name: 'other' };
  topology.learnAll([told('a', [2, 5]), other]);
  topology.learnAll([other]);
  expect(['t', 'other'].map((name) => topology.partitionsOf(name).length)).toEqual([0, 1]);
});
