import { AsyncLocalStorage } from 'node:async_hooks';
import { MillraceError } from '../contracts/errors.js';

// Which kind of function is running, where that matters: on several workers. A lone thread never pays for the tracking.

/** One worker's part in an attempt that it shares with others. */
export interface Participant {
  readonly drives: boolean;
  readonly closed: boolean;
}

export interface Site {
  /** `partition`: it runs where its records are. `everywhere`: each worker runs the very same. */
  readonly kind: 'partition' | 'everywhere';
  readonly job: Participant;
  /** Set while an action of a `transform` function is what runs it. */
  readonly inAction?: true;
}

const sites = new AsyncLocalStorage<Site | undefined>();

/** Undefined on a lone thread, outside a batch, and in what only the driver runs. */
export function currentSite(): Site | undefined {
  const site = sites.getStore();
  // A timer or a socket keeps the site in which it was made.
  return site?.job.closed === false ? site : undefined;
}

export function atSite<T>(site: Site, work: () => T): T {
  return sites.run(site, work);
}

/** For work that the driver does, and that other workers repeat for themselves. */
export function repeated<T>(work: () => T): T {
  const site = currentSite();
  return site === undefined ? work() : sites.run({ ...site, kind: 'everywhere' }, work);
}

/** Whether the running code repeats the driver's, so that it must not count. */
export function isRepetition(): boolean {
  const site = currentSite();
  return site?.kind === 'everywhere' && !site.job.drives;
}

/** For work that no other worker does. */
export function onDriver<T>(work: () => T): T {
  return sites.getStore() === undefined ? work() : sites.run(undefined, work);
}

/** The driver's own partitions are refused too, so that the outcome does not depend on who has which. */
export function checkOnDriver(what: string, instead: string): void {
  if (currentSite() !== undefined) throw driverOnly(`${what} in a function that runs on several workers`, instead);
}

export function driverOnly(what: string, instead: string): MillraceError {
  return new MillraceError('DRIVER_ONLY', `${what}, but only the driver knows the answer.`, {
    fix: `Do so in foreachRDD or in a listener of batches. ${instead}`,
  });
}
