import { MillraceError, type Logger } from '@millrace/core';

/** Reports text that cannot be read. It returns only if that text is to be skipped. */
export type ReportLoss = (code: string, what: string, advice: string) => void;

export function lossReporter(policy: 'stop' | 'skip', logger: Logger): ReportLoss {
  return (code, what, advice) => {
    if (policy === 'stop')
      throw new MillraceError(code, what, {
        fix: `${advice} To go on with a warning instead, set onDataLoss: 'skip'.`,
      });
    logger.warn({ code }, `${code}: ${what} Going on, since onDataLoss is 'skip'.`);
  };
}
