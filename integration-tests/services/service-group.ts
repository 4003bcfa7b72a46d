import type { Service } from './service.js';

/** Services that start and stop together. */
export interface ServiceGroup<Name extends string> {
  readonly services: Record<Name, Service>;
  stop(): Promise<void>;
}

/** Waits for services that are starting in parallel. If any fails, stops the others and reports every failure. */
export async function startTogether<Name extends string>(
  starting: Record<Name, Promise<Service>>,
): Promise<ServiceGroup<Name>> {
  const started: [string, Service][] = [];
  const failures = await failuresOf(
    Object.entries<Promise<Service>>(starting).map(async ([name, service]) => started.push([name, await service])),
  );
  const stopAll = (): Promise<unknown[]> => failuresOf(started.map(([, service]) => service.stop()));
  if (failures.length > 0) throw combine([...failures, ...(await stopAll())]);
  return {
    services: Object.fromEntries(started) as Record<Name, Service>,
    async stop(): Promise<void> {
      const stopFailures = await stopAll();
      if (stopFailures.length > 0) throw combine(stopFailures);
    },
  };
}

async function failuresOf(tasks: Promise<unknown>[]): Promise<unknown[]> {
  const results = await Promise.allSettled(tasks);
  return results.filter((result) => result.status === 'rejected').map((result): unknown => result.reason);
}

function combine(errors: unknown[]): Error {
  const messages = errors.map((error) => (error instanceof Error ? error.message : String(error)));
  return new AggregateError(errors, messages.join('\n'));
}
