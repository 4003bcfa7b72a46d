import { dockerAnswers } from './docker.js';
import { checkPort, freePort } from './ports.js';
import type { Service, ServiceDefinition, ServiceOptions } from './service.js';

/** What the choice of an origin depends on. */
export interface Surroundings {
  readonly env: NodeJS.ProcessEnv;
  dockerAnswers(): Promise<boolean>;
}

/** Gets a service from the environment, else from Docker, else natively; `MILLRACE_TEST_ORIGIN` allows only one. */
export async function startService(
  definition: ServiceDefinition,
  options: ServiceOptions = {},
  surroundings: Surroundings = { env: process.env, dockerAnswers },
): Promise<Service> {
  const { name, variable } = definition;
  const required = surroundings.env.MILLRACE_TEST_ORIGIN || undefined;
  if (required && !['environment', 'docker', 'native'].includes(required)) {
    throw new Error(`MILLRACE_TEST_ORIGIN must be environment, docker or native, but is "${required}".`);
  }

  const address = surroundings.env[variable];
  if (address) {
    if (required && required !== 'environment') {
      throw new Error(`MILLRACE_TEST_ORIGIN is ${required}, but ${variable} gives an address. Unset one of them.`);
    }
    return { address, origin: 'environment', stop: () => Promise.resolve() };
  }
  if (required === 'environment') throw new Error(`MILLRACE_TEST_ORIGIN is environment, but ${variable} is not set.`);

  const hasImage = definition.hasImage?.() ?? true;
  if (required === 'docker' && !hasImage) {
    throw new Error(`MILLRACE_TEST_ORIGIN is docker, but this version of ${name} runs only natively.`);
  }
  const inDocker = required !== 'native' && hasImage && (await surroundings.dockerAnswers());
  if (required === 'docker' && !inDocker) {
    throw new Error(`MILLRACE_TEST_ORIGIN is docker, but no local Docker engine answers to start ${name}.`);
  }

  if (options.port !== undefined) await checkPort(name, options.port);
  const port = options.port ?? (await freePort());
  const server = await (inDocker ? definition.startInDocker(port) : definition.startNatively(port));
  let stopped: Promise<void> | undefined;
  return {
    address: definition.address(port),
    origin: inDocker ? 'docker' : 'native',
    stop: () => (stopped ??= server.stop()),
  };
}
