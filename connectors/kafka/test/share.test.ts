import { expect, test } from 'vitest';
import { seededRandom } from '../../../test-support/scratch.js';
import { shareByLag, shareWithin } from '../src/source/share.js';

const sum = (values: bigint[]) => values.reduce((a, b) => a + b, 0n);

test.each([
  { when: 'all fits', lags: [3n, 0n, 4n], limit: 7n, shares: [3n, 0n, 4n] },
  { when: 'there is no lag', lags: [0n, 0n], limit: 5n, shares: [0n, 0n] },
  { when: 'lags differ', lags: [1000n, 0n, 3000n], limit: 400n, shares: [100n, 0n, 300n] },
  { when: 'one partition is far busier', lags: [1n, 10n ** 18n, 2n], limit: 100n, shares: [1n, 97n, 2n] },
  { when: 'there are more partitions than records', lags: [5n, 5n, 5n, 5n], limit: 2n, shares: [0n, 1n, 0n, 1n] },
])('the limit is shared by lag when $when', ({ lags, limit, shares }) => {
  expect(shareByLag(lags, limit)).toEqual(shares);
});

test('shares use the limit exactly, stay within each lag, and starve nobody', () => {
  const random = seededRandom(1);
  const amount = () => BigInt(Math.floor(10 ** (random() * 5)) - 1);
  for (let round = 0; round < 2000; round++) {
    const lags = Array.from({ length: 1 + Math.floor(random() * 12) }, amount);
    const limit = amount() + 1n;
    const shares = shareByLag(lags, limit);
    const enough = limit >= lags.filter((lag) => lag > 0n).length;
    expect(sum(shares)).toBe(sum(lags) < limit ? sum(lags) : limit);
    expect(shares.filter((share, i) => share > lags[i]! || share < (enough && lags[i]! > 0n ? 1n : 0n))).toEqual([]);
  }
});

test('under a cap the limit is still shared by lag, and what the cap frees is used', () => {
  expect(shareWithin([1000n, 3000n], 400n, 350n)).toEqual([100n, 300n]);
  expect(shareWithin([1000n, 10n ** 9n, 7n], 600n, 500n)).toEqual([98n, 500n, 2n]);
  const random = seededRandom(2);
  const amount = () => BigInt(Math.floor(10 ** (random() * 4)) - 1);
  for (let round = 0; round < 2000; round++) {
    const [lags, limit, most] = [Array.from({ length: 6 }, amount), amount() + 1n, amount()];
    const room = lags.map((lag) => (lag < most ? lag : most));
    const shares = shareWithin(lags, limit, most);
    expect(sum(shares)).toBe(sum(room) < limit ? sum(room) : limit);
    expect(shares.filter((share, index) => share < 0n || share > room[index]!)).toEqual([]);
  }
});
