// Keeps a count of every word ever written to a file in demo/words, across restarts.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { definePipeline } from '@millrace/core';
import { fileSource } from '@millrace/file';

if (!existsSync('demo/words')) {
  mkdirSync('demo/words', { recursive: true });
  writeFileSync('demo/words/sample.txt', 'to be or not to be\n');
}

export default definePipeline({ batchInterval: '1s', checkpoint: 'demo/words-checkpoint' }, (ssc) => {
  ssc
    .stream(fileSource({ path: 'demo/words' }))
    .flatMap((line) => line.match(/\S+/g) ?? [])
    .countByValue()
    .updateStateByKey((counts, total: number = 0) => counts.reduce((a, b) => a + b, total), { id: 'totals' })
    .transform((totals) => totals.sortBy(([word, total]) => [-total, word]))
    .print();
});
