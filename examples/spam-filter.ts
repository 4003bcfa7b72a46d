// Joins each batch of mail with a table of spam scores, shows what passes, and counts what does not.
import { definePipeline } from '@millrace/core';

const SPAM_SCORES = new Map([
  ['ada@example.com', 0.01],
  ['prizes@example.net', 0.99],
  ['deals@example.org', 0.8],
]);

/** One entry for each second. */
const MAIL = [
  [
    { from: 'ada@example.com', subject: 'Lunch?' },
    { from: 'prizes@example.net', subject: 'You have won' },
  ],
  [
    { from: 'deals@example.org', subject: 'Last chance' },
    { from: 'bo@example.com', subject: 'Minutes of the meeting' },
    { from: 'prizes@example.net', subject: 'You have won again' },
  ],
];

export default definePipeline({ batchInterval: '1s' }, (ssc) => {
  const scores = ssc.parallelize([...SPAM_SCORES]);
  const blocked = ssc.accumulator(0, { id: 'blocked' });

  ssc
    .queueStream(MAIL)
    .map(({ from, subject }) => [from, subject])
    // An outer join keeps the senders that have no score.
    .leftOuterJoin(scores)
    .filter(([, [, score = 0]]) => {
      const isSpam = score > 0.5;
      if (isSpam) blocked.add(1);
      return !isSpam;
    })
    .map(([from, [subject]]) => `${from}: ${subject}`)
    .print();

  ssc.on('batchCompleted', () => console.log(`Blocked so far: ${blocked.value}\n`));
});
