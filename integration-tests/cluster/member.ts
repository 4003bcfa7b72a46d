import { millrace } from '../support/processes.js';

/** What pipeline.js prints of an event. */
interface Report {
  readonly event: 'clusterChanged' | 'batchStarted' | 'batchCompleted';
  readonly time: number;
  readonly replay?: boolean;
  readonly workers?: number;
  readonly drives?: boolean;
}

export type Member = ReturnType<typeof startMember>;

/** A process that runs pipeline.js. It writes its number into its rows. */
export function startMember(number: number, flags: string[], settings: object) {
  const PIPELINE = JSON.stringify({ ...settings, member: number });
  const run = millrace(import.meta.dirname, ['run', 'pipeline.js', ...flags], { PIPELINE });
  const reports: Report[] = [];
  let read = 0;
  const member = {
    ...run,
    number,
    /** Only one that is `gone` may end. */
    state: 'live' as 'live' | 'paused' | 'gone',
    ended: false,
    reports(wanted: Report['event']) {
      for (let end; (end = run.output.stdout.indexOf('\n', read)) >= 0; read = end + 1)
        reports.push(JSON.parse(run.output.stdout.slice(read, end)));
      return reports.filter(({ event }) => event === wanted);
    },
  };
  void run.exited.then(() => (member.ended = true));
  return member;
}
