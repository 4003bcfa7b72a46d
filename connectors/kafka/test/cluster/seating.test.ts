import { expect, test } from 'vitest';
import { toApplication, type Application } from '../../src/cluster/application.js';
import { lineUp, type Applicant } from '../../src/cluster/seating.js';

const USUAL = { version: 1, sessionTimeout: 1, seated: true, program: { files: 'a' }, mayDrive: true };
/** In order of age, and given to the leader in reverse. */
const lineUpOf = (members: Record<string, Partial<Application>>) =>
  lineUp(
    Object.entries(members)
      .map(([id, own], since): Applicant => [id, toApplication({ ...USUAL, since, ...own })])
      .reverse(),
  );

test.each<[string, Record<string, Partial<Application>>, string]>([
  ['the last driver stays', { a: {}, b: { droveIn: 3 }, c: {} }, 'bac'],
  ['a driver that broke its term stays', { a: {}, b: { droveIn: 3, seated: false } }, 'ba'],
  ['a driver that was replaced does not come back', { a: { droveIn: 9, seated: false }, b: { droveIn: 2 } }, 'ba'],
  ['the later of two drivers stays', { a: { droveIn: 1, seated: false }, b: { droveIn: 2, seated: false } }, 'ba'],
  ['the senior member that may drive takes over', { a: { mayDrive: false }, b: {}, c: {} }, 'bac'],
  ['a newcomer is junior whatever its clock says', { a: { seated: false }, b: {} }, 'ba'],
  ['there is no term if nobody may drive', { a: { mayDrive: false } }, ''],
])('%s', (_, members, order) => {
  expect(lineUpOf(members).team.join('')).toBe(order);
});

test('the program of those who were there first counts, and at a joint start that of the oldest', () => {
  const other = { program: { files: 'b' }, seated: false };
  for (const [members, kept, refused] of [
    [{ a: other, b: {} }, 'b', 'a'],
    [{ a: other, b: { seated: false } }, 'a', 'b'],
  ] as const) {
    const { team, refusals } = lineUpOf(members);
    expect([team, [...refusals].map(([id, { rival }]) => [id, rival![0]])]).toEqual([[kept], [[refused, kept]]]);
  }
});

test('a leader makes no term for a later release that was there first, and turns itself away', () => {
  const { team, refusals } = lineUpOf({ later: { version: 2 }, own: { seated: false } });
  expect([team, [...refusals.keys()]]).toEqual([[], ['own']]);
});

test.each([undefined, null, 'text', [], { version: '1' }])('the application %j is of no known version', (given) => {
  expect(toApplication(given)).toMatchObject({ version: 0, seated: false, mayDrive: false });
});
