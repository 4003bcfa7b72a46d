import type { Logger } from '@millrace/core';
import type { ClusterOptions } from '../client/options.js';
import type { Brief, Standing } from './sides.js';

/** What the parts of a member work with, inside its thread. */
export interface MemberSettings extends Omit<Brief, 'options'> {
  readonly options: ClusterOptions;
  readonly logger: Logger;
  /** Keeps the standing where it outlives the thread. */
  readonly stand: (standing: Standing) => void;
}
