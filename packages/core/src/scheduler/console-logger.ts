import type { Logger } from '../contracts/logger.js';

/** Readable lines on standard error, which leaves standard output to `print`. */
export function consoleLogger(pipeline: string | undefined): Logger {
  const at =
    (level: string) =>
    (_fields: unknown, message: string): void => {
      process.stderr.write(`${new Date().toISOString()} ${level} [${pipeline ?? 'millrace'}] ${message}\n`);
    };
  return { info: at('INFO '), warn: at('WARN '), error: at('ERROR') };
}
