import { execFile, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, readFileSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { Kafka, logLevel } from 'kafkajs';
import pg from 'pg';
import { describe, expect, inject, it, onTestFinished, vi } from 'vitest';
import { javaArguments } from './kafka/support/java.js';
import type {} from './services/global-setup.js';
import { IMAGES } from './services/images.js';
import { javaExecutable } from './services/kafka-jars.js';
import { brokerEnvironment } from './services/kafka-settings.js';
import { chosenKafkaVersion, kafkaIsAtLeast } from './services/kafka-version.js';
import { startService } from './services/origin.js';
import { checkPort, freePort, LOOPBACK } from './services/ports.js';
import { POSTGRES_ENVIRONMENT, postgresPackage } from './services/postgres.js';
import { redisPackage } from './services/redis.js';
import { startTogether } from './services/service-group.js';
import type { Server, Service } from './services/service.js';
import { requirePackage, type System } from './services/system-packages.js';
import { Workspace } from './services/workspace.js';

const run = promisify(execFile);
const ROOT = fileURLToPath(new URL('..', import.meta.url));

async function takenPort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  return (server.address() as AddressInfo).port;
}

describe('the provided services', { timeout: 180_000 }, () => {
  async function query(connectionString: string, text: string): Promise<unknown[]> {
    const client = new pg.Client({ connectionString });
    onTestFinished(() => client.end());
    await client.connect();
    return (await client.query<Record<string, unknown>>(text)).rows;
  }

  it('Kafka commits a transaction from the Java client, and kafkajs sees it', async () => {
    const topic = `services-${randomUUID()}`;
    const admin = new Kafka({ brokers: inject('kafkaBrokers'), logLevel: logLevel.NOTHING }).admin();
    const directory = await mkdtemp(join(tmpdir(), 'millrace-test-'));
    onTestFinished(() => rm(directory, { recursive: true }));
    await admin.connect();
    onTestFinished(() => admin.deleteTopics({ topics: [topic] }).finally(() => admin.disconnect()));
    await admin.createTopics({ topics: [{ topic, numPartitions: 1, replicationFactor: 1 }], waitForLeaders: false });

    const program = join(directory, 'Commit.java');
    await writeFile(
      program,
      `import org.apache.kafka.clients.producer.*;
       import org.apache.kafka.common.serialization.StringSerializer;
       class Commit {
         public static void main(String[] args) {
           var settings = java.util.Map.<String, Object>of("bootstrap.servers", args[0], "transactional.id", args[1]);
           try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
             producer.initTransactions();
             producer.beginTransaction();
             producer.send(new ProducerRecord<>(args[1], "hello"));
             producer.commitTransaction();
           }
         }
       }`,
    );
    await run(await javaExecutable(), await javaArguments(pathToFileURL(program), inject('kafkaBrokers'), [topic]));

    // One record and one commit marker, which may land after the commit is acknowledged.
    await expect.poll(() => admin.fetchTopicOffsets(topic), { timeout: 10_000 }).toMatchObject([{ high: '2' }]);
  });

  it('Kafka is of the chosen version, as far as its requests show', async () => {
    const [host, port] = inject('kafkaBrokers')[0]!.split(':');
    const socket = connect(Number(port), host);
    onTestFinished(() => void socket.destroy());
    // Size, ApiVersions, version 0, correlation id, no client id.
    socket.write(Buffer.from('0000000a 0012 0000 00000001 ffff'.replaceAll(' ', ''), 'hex'));
    const [reply] = (await once(socket, 'data')) as [Buffer];
    const newest = (apiKey: number): number => reply.readInt16BE(14 + 6 * apiKey + 4);
    const [fetch, metadata] = [newest(1), newest(3)];
    expect([fetch >= 11, metadata >= 9, metadata >= 10, metadata >= 13]).toEqual(
      ['2.3', '2.4', '2.8', '4.0'].map((release) => kafkaIsAtLeast(release)),
    );
  });

  it('PostgreSQL gives a superuser a durable UTF-8 database', async () => {
    const settings = `SELECT current_setting('is_superuser') AS superuser, current_setting('fsync') AS fsync,
                             current_setting('server_encoding') AS encoding`;
    expect(await query(inject('postgresUrl'), settings)).toEqual([{ superuser: 'on', fsync: 'on', encoding: 'UTF8' }]);
  });

  it('PostgreSQL refuses a wrong password', async () => {
    const url = new URL(inject('postgresUrl'));
    url.password = 'not-the-password';
    await expect(query(url.href, 'SELECT 1')).rejects.toMatchObject({ code: '28P01' });
  });

  it('Redis answers PING', async () => {
    const { hostname, port } = new URL(inject('redisUrl'));
    const socket = connect(Number(port || 6379), hostname);
    onTestFinished(() => void socket.destroy());
    socket.write('PING\r\n');
    expect(String(await once(socket, 'data'))).toBe('+PONG\r\n');
  });
});

describe('the choice of a Kafka version', () => {
  it('is the newest unless the variable names another in full', () => {
    expect(`apache/kafka:${chosenKafkaVersion({})}`).toBe(IMAGES.kafka);
    expect(chosenKafkaVersion({ MILLRACE_TEST_KAFKA_VERSION: '2.3.1' })).toBe('2.3.1');
    expect(() => chosenKafkaVersion({ MILLRACE_TEST_KAFKA_VERSION: '2.3' })).toThrow('must be a full version');
  });

  it('compares releases by number', () => {
    const versions = ['2.3.1', '2.7.2', '2.8.0', '2.10.0', '4.4.0'];
    expect(versions.filter((version) => kafkaIsAtLeast('2.8', version))).toEqual(['2.8.0', '2.10.0', '4.4.0']);
  });
});

describe('the choice of an origin', () => {
  /** Starts a stand-in, and records in `steps` what was done to it. */
  function start(steps: string[], env: NodeJS.ProcessEnv, docker: boolean, port?: number): Promise<Service> {
    const step = <T>(name: string, result: T): Promise<T> => (steps.push(name), Promise.resolve(result));
    const server: Server = { stop: () => step('stop', undefined) };
    const definition = {
      name: 'Example',
      variable: 'EXAMPLE',
      address: (chosen: number): string => `example:${chosen}`,
      hasImage: (): boolean => !env.OLD,
      startInDocker: (): Promise<Server> => step('docker', server),
      startNatively: (): Promise<Server> => step('native', server),
    };
    return startService(definition, { port }, { env, dockerAnswers: () => step('ask', docker) });
  }

  it.each([
    { env: { EXAMPLE: 'given' }, docker: true, origin: 'environment', expected: [] },
    { env: {}, docker: true, origin: 'docker', expected: ['ask', 'docker', 'stop'] },
    { env: {}, docker: false, origin: 'native', expected: ['ask', 'native', 'stop'] },
    { env: { OLD: 'yes' }, docker: true, origin: 'native', expected: ['native', 'stop'] },
    { env: { EXAMPLE: '' }, docker: false, origin: 'native', expected: ['ask', 'native', 'stop'] },
    { env: { MILLRACE_TEST_ORIGIN: 'native' }, docker: true, origin: 'native', expected: ['native', 'stop'] },
  ])('is $origin given $env, with Docker answering: $docker', async ({ env, docker, origin, expected }) => {
    const steps: string[] = [];
    const port = await freePort();
    const service = await start(steps, env, docker, port);
    await Promise.all([service.stop(), service.stop()]);
    expect(service).toMatchObject({ origin, address: origin === 'environment' ? 'given' : `example:${port}` });
    expect(steps).toEqual(expected);
  });

  it.each([
    [{ MILLRACE_TEST_ORIGIN: 'docker' }, 'no local Docker engine answers'],
    [{ MILLRACE_TEST_ORIGIN: 'docker', EXAMPLE: 'given' }, 'EXAMPLE gives an address'],
    [{ MILLRACE_TEST_ORIGIN: 'docker', OLD: 'yes' }, 'runs only natively'],
    [{ MILLRACE_TEST_ORIGIN: 'environment' }, 'EXAMPLE is not set'],
    [{ MILLRACE_TEST_ORIGIN: 'dokcer' }, 'must be environment, docker or native'],
  ])('does not fall back given %o', async (env, message) => {
    const steps: string[] = [];
    await expect(start(steps, env, false)).rejects.toThrow(message);
    expect(steps).not.toContain('native');
  });

  it('refuses a port that is taken', async () => {
    const port = await takenPort();
    await expect(start([], {}, false, port)).rejects.toThrow(`Example cannot start: port ${port} is taken.`);
  });

  it('stops the services that did start when another fails', async () => {
    const steps: string[] = [];
    const starting = { slow: start(steps, {}, false), broken: Promise.reject(new Error('no luck')) };
    await expect(startTogether(starting)).rejects.toThrow('no luck');
    expect(steps).toEqual(['ask', 'native', 'stop']);
  });
});

describe('a missing package', () => {
  const refuse = (): Promise<void> => Promise.reject(new Error('refused'));
  const missing = { ...postgresPackage, find: (): undefined => undefined };

  it('gives the apt command when sudo wants a password', async () => {
    await expect(requirePackage(missing, { hasApt: true, isRoot: false, run: refuse })).rejects.toThrow(
      '\n  sudo apt-get update && sudo apt-get install -y --no-install-recommends postgresql' +
        ' && sudo invoke-rc.d postgresql stop && sudo update-rc.d postgresql disable\n',
    );
  });

  it('gives the Homebrew command where there is no apt', async () => {
    await expect(requirePackage(missing, { hasApt: false, isRoot: false, run: refuse })).rejects.toThrow(
      '\n  brew install postgresql@17\n',
    );
  });

  it.each([
    { isRoot: true, sudo: '' },
    { isRoot: false, sudo: 'sudo -n ' },
  ])('is installed once, with its system service off (root: $isRoot)', async ({ isRoot, sudo }) => {
    const notice = vi.spyOn(console, 'error').mockImplementation(() => undefined);
    onTestFinished(() => notice.mockRestore());
    const ran: string[] = [];
    const system: System = { hasApt: true, isRoot, run: (words) => Promise.resolve(void ran.push(words.join(' '))) };
    const wanted = { ...redisPackage, find: (): string | undefined => (ran.length > 2 ? 'found' : undefined) };

    const paths = await Promise.all([requirePackage(wanted, system), requirePackage(wanted, system)]);

    const prefix = `${sudo}env DEBIAN_FRONTEND=noninteractive`;
    expect(paths).toEqual(['found', 'found']);
    expect(ran).toEqual([
      `${sudo}true`,
      `${prefix} apt-get update`,
      `${prefix} apt-get install -y --no-install-recommends redis-server`,
      `${prefix} invoke-rc.d redis-server stop`,
      `${prefix} update-rc.d redis-server disable`,
    ]);
  });
});

describe('a native server', { timeout: 60_000 }, () => {
  it('reports the end of its log when it fails to start, and leaves no directory', async () => {
    let directory = '';
    const opening = Workspace.open('Example', {}, (workspace) => {
      directory = workspace.directory;
      return workspace.serve('sh', ['-c', 'echo disk full >&2; exit 3'], () => Promise.reject(new Error('not yet')));
    });
    await expect(opening).rejects.toThrow('Example failed: sh ended with status 3.\nIts log ends:\ndisk full');
    expect(existsSync(directory)).toBe(false);
  });

  it.each(['stop', 'exit', 'SIGINT', 'SIGKILL'] as const)('is gone with its data after %s', async (ending) => {
    const port = await freePort();
    const server = `require('net').createServer((socket) => socket.end('!')).listen(${port}, '${LOOPBACK}')`;
    const script = `
      import { ask } from './integration-tests/services/readiness.js';
      import { Workspace } from './integration-tests/services/workspace.js';
      const workspace = await Workspace.open('Example', {}, (it) =>
        it.serve(process.execPath, ['-e', ${JSON.stringify(server)}], () => ask(${port}, '', 1)));
      process.stdin.on('data', () => workspace.stop());
      console.log(workspace.directory);`;
    const parent = spawn(process.execPath, ['--import', 'tsx', '--input-type=module', '-e', script], {
      cwd: ROOT,
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    onTestFinished(() => void parent.kill('SIGKILL'));
    const directory = String(await once(parent.stdout, 'data')).trim();
    expect(existsSync(directory)).toBe(true);
    await expect(checkPort('Example', port)).rejects.toThrow('is taken');

    if (ending === 'stop') parent.stdin.write('stop');
    else if (ending === 'exit') parent.stdin.end();
    else parent.kill(ending);

    await expect.poll(() => existsSync(directory), { timeout: 20_000 }).toBe(false);
    await expect(checkPort('Example', port)).resolves.toBeUndefined();
  });
});

describe('npm run services', { timeout: 60_000 }, () => {
  it('says which port is taken and how to choose another', async () => {
    const port = await takenPort();
    const ports = [`--kafka-port=${await freePort()}`, `--postgres-port=${port}`, `--redis-port=${await freePort()}`];
    const serving = run(process.execPath, ['--import', 'tsx', 'integration-tests/services/serve.ts', ...ports], {
      cwd: ROOT,
      env: { ...process.env, MILLRACE_TEST_POSTGRES: '' },
      timeout: 30_000,
    });
    const advice = `port ${port} is taken. Choose another with: npm run services -- --postgres-port <port>`;
    await expect(serving).rejects.toMatchObject({ code: 1, stderr: expect.stringContaining(advice) as string });
  });
});

describe('docker-compose.yml', () => {
  const compose = readFileSync(join(ROOT, 'docker-compose.yml'), 'utf8');

  it('names the images that the tests use', () => {
    expect(compose.match(/(?<=image: ).+/g)).toEqual(Object.values(IMAGES));
  });

  it('has the settings that the tests use', () => {
    const entries = [...compose.matchAll(/^ +([A-Z_]+): (.*)$/gm)].map((match) => [match[1], match[2]?.slice(1, -1)]);
    expect(Object.fromEntries(entries)).toEqual({ ...brokerEnvironment(9092, 9093), ...POSTGRES_ENVIRONMENT });
  });

  it('publishes the standard ports on loopback only', () => {
    const published = [9092, 5432, 6379].map((port) => `- '127.0.0.1:${port}:${port}'`);
    expect(compose.match(/^ +- .*$/gm)?.map((line) => line.trim())).toEqual(published);
  });
});
