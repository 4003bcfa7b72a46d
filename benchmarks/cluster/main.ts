// `npm run bench:cluster [-- delay failover link traffic] [--members N --rounds N]`. The method is in docs/scaling.md.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { startKafka } from '../../integration-tests/services/kafka.js';
import { startPostgres } from '../../integration-tests/services/postgres.js';
import { startTogether } from '../../integration-tests/services/service-group.js';
import { measureDelay } from './delay.js';
import { measureFailover } from './failover.js';
import { measureLink } from './link.js';
import type { Servers } from './stage.js';
import { measureTraffic } from './traffic.js';

/** Each gives whether it met its target, if it has one. */
const PARTS: Record<string, (servers: Servers, members: number, rounds: number) => Promise<boolean>> = {
  delay: measureDelay,
  failover: measureFailover,
  link: measureLink,
  traffic: measureTraffic,
};

const { values, positionals } = parseArgs({
  options: { members: { type: 'string', default: '3' }, rounds: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const [members, rounds] = [Number(values.members), Number(values.rounds)];
if (![members - 1, rounds].every((count) => Number.isInteger(count) && count > 0))
  throw new Error('--members takes a whole number from 2, and --rounds one from 1.');
if (!positionals.every((part) => Object.hasOwn(PARTS, part)))
  throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}.`);

const group = await startTogether({ kafka: startKafka(), postgres: startPostgres() });
try {
  const servers = { brokers: group.services.kafka.address.split(','), url: group.services.postgres.address };
  console.log(`Node ${process.version} on ${availableParallelism()} cores of ${cpus()[0]?.model}.`);
  for (const part of positionals.length === 0 ? Object.keys(PARTS) : positionals) {
    if (!(await PARTS[part]!(servers, members, rounds))) process.exitCode = 1;
  }
} finally {
  await group.stop();
}
