import { expect, it } from 'vitest';
import { seededRandom } from '../../../../test-support/scratch.js';
import { decompress } from '../../src/log/decompress.js';
import { splitBatches } from '../../src/log/record-batch.js';
import { encodeBatch, encoded, fitting } from '../../src/sink/batch-encoder.js';
import { loadCompression, PLAIN } from '../../src/sink/compress.js';

const random = seededRandom(11);
const below = (limit: number) => Math.floor(random() * limit);
const field = () => [null, 'é'.repeat(below(100)), Buffer.alloc(below(2) * 8150 + below(100), 7)][below(3)]!;
const RECORDS = Array.from({ length: 2000 }, (_, i) =>
  encoded(i, below(2 ** below(47)), field(), field(), below(2) ? [] : ['h', field()]),
);

const parsed = (bytes: Buffer) => splitBatches(bytes, 0n, 1n << 40n).batches[0]!;

it.each([1, 300, 20_000, 1_000_000])(
  'cuts batches that are as full as %i bytes allow, and measures them exactly',
  async (limit) => {
    for (let from = 0; from < RECORDS.length;) {
      const cut = fitting(RECORDS, from, limit);
      const count = cut.records.length;
      // A size that is too large would leave the end of the buffer unwritten, and one too small would lose the last bytes.
      const last = encoded(0, 0, null, null, ['end', 'mark']);
      const marked = await encodeBatch(fitting([...cut.records, last], 0, Infinity), PLAIN, undefined);
      expect(marked.subarray(-9).toString('latin1')).toBe('\x06end\x08mark');
      expect(parsed(await encodeBatch(cut, PLAIN, undefined)).count).toBe(count);
      if (count > 1) expect(cut.size).toBeLessThanOrEqual(limit);
      if (from + count < RECORDS.length)
        expect(fitting(RECORDS.slice(from, from + count + 1), 0, Infinity).size).toBeGreaterThan(limit);
      from += count;
    }
  },
);

it.each([
  ['gzip', 1],
  ['snappy', 2],
  ['lz4', 3],
  ['zstd', 4],
] as const)('compresses with %s', async (name, id) => {
  const cut = fitting(RECORDS, 0, 500_000);
  const compression = await loadCompression(name);
  // Twice, since reading and writing may share a library's state.
  for (let round = 0; round < 2; round++) {
    const batch = parsed(await encodeBatch(cut, compression, { producerId: 9n, epoch: 1, sequence: 0 }));
    expect(batch).toMatchObject({ compression: id, transactional: true, producerId: 9n });
    expect((await decompress(batch)).equals(parsed(await encodeBatch(cut, PLAIN, undefined)).payload)).toBe(true);
  }
});
