import { constants } from 'node:os';
import { parseArgs } from 'node:util';
import { kafka } from './kafka.js';
import { startService } from './origin.js';
import { checkPort } from './ports.js';
import { postgres } from './postgres.js';
import { redis } from './redis.js';
import { startTogether } from './service-group.js';

const DEFINITIONS = { kafka, postgres, redis };
const USAGE = 'Usage: npm run services -- [--kafka-port 9092] [--postgres-port 5432] [--redis-port 6379]';

type Name = keyof typeof DEFINITIONS;
type Ports = Record<Name, number>;

function parsePorts(): Ports {
  try {
    const { values } = parseArgs({
      options: {
        'kafka-port': { type: 'string', default: '9092' },
        'postgres-port': { type: 'string', default: '5432' },
        'redis-port': { type: 'string', default: '6379' },
      },
    });
    return {
      kafka: Number(values['kafka-port']),
      postgres: Number(values['postgres-port']),
      redis: Number(values['redis-port']),
    };
  } catch (cause) {
    throw new Error(`${(cause as Error).message}\n${USAGE}`, { cause });
  }
}

/** Done before anything starts, so that a taken port is not reported only after Kafka's download. */
async function checkPorts(ports: Ports): Promise<void> {
  const problems: string[] = [];
  for (const [name, definition] of Object.entries(DEFINITIONS)) {
    if (process.env[definition.variable]) continue;
    await checkPort(definition.name, ports[name as Name]).catch((error: Error) => {
      problems.push(`${error.message} Choose another with: npm run services -- --${name}-port <port>`);
    });
  }
  if (problems.length > 0) throw new Error(problems.join('\n'));
}

async function serve(): Promise<void> {
  const ports = parsePorts();
  await checkPorts(ports);

  // Until all are up, just exit: the janitors remove whatever has started.
  let onSignal = (signal: NodeJS.Signals): void => process.exit(128 + constants.signals[signal]);
  for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => onSignal(signal));

  console.log('Starting Kafka, PostgreSQL and Redis...');
  const group = await startTogether({
    kafka: startService(kafka, { port: ports.kafka }),
    postgres: startService(postgres, { port: ports.postgres }),
    redis: startService(redis, { port: ports.redis }),
  });
  for (const [name, definition] of Object.entries(DEFINITIONS)) {
    const { address, origin } = group.services[name as Name];
    console.log(`  ${definition.name.padEnd(11)} ${address} (${origin})`);
  }
  console.log(`\nexport DATABASE_URL=${shellWord(group.services.postgres.address)}\n`);
  console.log('Press Ctrl-C to stop the servers started here and delete their data.');

  // Signal handlers alone do not keep a process alive.
  const keepAlive = setInterval(() => undefined, 2 ** 30);
  await new Promise((resolve) => (onSignal = resolve));
  clearInterval(keepAlive);
  await group.stop();
  console.log('Stopped.');
}

function shellWord(text: string): string {
  return /^[\w:/@.%-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

try {
  await serve();
} catch (error) {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 1;
}
