import { randomUUID } from 'node:crypto';
import { startJanitor } from './janitor.js';
import { LOOPBACK } from './ports.js';
import { type Probe, startFailure, waitUntilReady } from './readiness.js';
import type { Server } from './service.js';

/** A container with one published port. */
export interface ContainerPlan {
  readonly image: string;
  readonly environment?: Record<string, string>;
  readonly containerPort: number;
  readonly hostPort: number;
}

/** Whether a Docker engine answers and shares our loopback address, where its ports are published. */
export async function dockerAnswers(): Promise<boolean> {
  const { getContainerRuntimeClient } = await import('testcontainers');
  try {
    const client = await getContainerRuntimeClient();
    return ['localhost', LOOPBACK].includes(client.info.containerRuntime.host);
  } catch {
    return false;
  }
}

/** Starts a container and waits until the probe passes. */
export async function startContainer(name: string, plan: ContainerPlan, probe: Probe): Promise<Server> {
  const { GenericContainer } = await import('testcontainers');

  // withExposedPorts cannot name an interface, and would publish on all of them.
  class LoopbackContainer extends GenericContainer {
    protected override beforeContainerCreated(): Promise<void> {
      this.hostConfig.PortBindings = {
        [`${plan.containerPort}/tcp`]: [{ HostIp: LOOPBACK, HostPort: String(plan.hostPort) }],
      };
      return Promise.resolve();
    }
  }

  // Stands in for testcontainers' reaper, whose own port is published on every interface.
  const containerName = `millrace-${name.toLowerCase()}-${randomUUID()}`;
  const janitor = startJanitor('docker rm --force --volumes "$1" || true', [containerName]);
  let log = '';
  try {
    const container = await new LoopbackContainer(plan.image)
      .withName(containerName)
      .withAutoCleanup(false)
      .withEnvironment(plan.environment ?? {})
      .withExposedPorts(plan.containerPort)
      .withLogConsumer((stream) => stream.on('data', (text) => (log = (log + String(text)).slice(-16_384))))
      .withStartupTimeout(120_000)
      .start();
    await waitUntilReady(probe);
    return {
      async stop(): Promise<void> {
        await container.stop().finally(() => janitor.finish());
      },
    };
  } catch (cause) {
    await janitor.finish();
    throw startFailure(name, cause, log);
  }
}
