import { register as registerForRequire } from 'tsx/cjs/api';
import { register as registerForImport } from 'tsx/esm/api';

// Each thread imports this first. Types are removed, not checked. The user's package may be of either module system.
registerForImport();
registerForRequire();
