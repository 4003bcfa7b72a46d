import { startContainer } from './docker.js';
import { findExecutables, homebrewDirectories } from './executables.js';
import { IMAGES } from './images.js';
import { startService } from './origin.js';
import { LOOPBACK } from './ports.js';
import { ask } from './readiness.js';
import type { Server, Service, ServiceDefinition, ServiceOptions } from './service.js';
import { requirePackage, type SystemPackage } from './system-packages.js';
import { Workspace } from './workspace.js';

/** Finds `redis-server`. */
export const redisPackage: SystemPackage = {
  name: 'Redis',
  apt: 'redis-server',
  aptService: 'redis-server',
  homebrew: 'redis',
  find: () => findExecutables('redis-server', homebrewDirectories('redis'))[0],
};

/** The ways to get Redis. */
export const redis: ServiceDefinition = {
  name: 'Redis',
  variable: 'MILLRACE_TEST_REDIS',
  address: (port) => `redis://${LOOPBACK}:${port}`,
  startInDocker,
  startNatively,
};

/** Gets a Redis server. Its address is a URL. */
export function startRedis(options?: ServiceOptions): Promise<Service> {
  return startService(redis, options);
}

function startInDocker(port: number): Promise<Server> {
  return startContainer(redis.name, { image: IMAGES.redis, containerPort: 6379, hostPort: port }, () => probe(port));
}

async function startNatively(port: number): Promise<Server> {
  const program = await requirePackage(redisPackage);
  return Workspace.open(redis.name, {}, (workspace) =>
    workspace.serve(program, ['--bind', LOOPBACK, '--port', String(port), '--save', ''], () => probe(port)),
  );
}

async function probe(port: number): Promise<void> {
  const reply = String(await ask(port, 'PING\r\n', 7));
  if (reply !== '+PONG\r\n') throw new Error(`PING was answered with ${reply.trim()}`);
}
