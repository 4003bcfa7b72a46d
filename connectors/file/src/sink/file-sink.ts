import { checkOptions, formatRecord, MillraceError, type OutputId, type Sink } from '@millrace/core';
import { translated } from '../errors.js';
import { aPath } from '../path-rule.js';
import { BatchDirectories } from './batch-directories.js';

/** The options of {@link fileSink}. */
export interface FileSinkOptions {
  /** Each batch becomes the directory `prefix-TIME[.suffix]`. */
  prefix: string;
  /** Without its dot, such as `'txt'`. */
  suffix?: string;
}

/** Writes one line for each record. A batch's directory appears all at once, with `part-00000` … and `_SUCCESS`. */
export function fileSink<T = unknown>(options: FileSinkOptions): Sink<T> {
  checkOptions('fileSink', options, {
    prefix: aPath,
    suffix: {
      expects: "up to 50 letters, digits, dots, hyphens and underscores, with no dot at the start, such as 'txt'",
      accepts: (value) => typeof value === 'string' && /^[\w-][\w.-]{0,49}$/.test(value),
    },
  });
  const { prefix, suffix } = options;
  const extension = suffix === undefined ? '' : `.${suffix}`;
  return {
    kind: 'file',
    description: `${prefix}-TIME${extension}`,
    guarantee: 'idempotent',
    local: true,
    async open(context) {
      const directories = await translated(BatchDirectories.open(prefix, extension, context));
      return {
        write: (id, chunks) => translated(directories.writePart(id.time, id.partition, linesOf(chunks, id))),
        finishBatch: (batch) => translated(directories.publish(batch)),
        newestBatch: () => translated(directories.newestBatch()),
        close: () => translated(directories.close()),
      };
    },
  };
}

async function* linesOf(
  chunks: AsyncIterable<readonly unknown[]>,
  { partition, time }: OutputId,
): AsyncIterable<string> {
  let number = 0;
  for await (const chunk of chunks) {
    let text = '';
    for (const record of chunk) {
      number++;
      const line = formatRecord(record);
      const fault = /[\r\n]/.test(line) ? 'a line break' : line.isWellFormed() ? undefined : 'half of a surrogate pair';
      if (fault !== undefined) {
        throw new MillraceError(
          'FILE_RECORD_INVALID',
          `Record ${number} of partition ${partition} of batch ${time} holds ${fault}.`,
          {
            fix: 'It would not read back as it is. Escape it first, as in .map((record) => JSON.stringify(record)).',
          },
        );
      }
      text += `${line}\n`;
    }
    yield text;
  }
}
