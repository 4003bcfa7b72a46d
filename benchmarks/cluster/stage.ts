import { spawn, type ChildProcess } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import pg from 'pg';
import { check } from '../state/harness.js';
import { createTopic } from '../topics.js';

const PARTITIONS = 8;
const CUSTOMERS = 1000;
/** Each 50 ms, which makes 100 to a batch. */
const ORDERS_AT_ONCE = 10;

export interface Servers {
  readonly brokers: string[];
  readonly url: string;
}

/** The shared checkpoints, by the name of their store. */
export function checkpointsOn({ brokers, url }: Servers): Record<string, string> {
  return { PostgreSQL: url, Kafka: `kafka://${brokers.join()}` };
}

export interface Member {
  readonly process: ChildProcess;
  workers: number;
}

export interface Commit {
  readonly at: number;
  readonly processingTime: number;
  readonly records: number;
  readonly driver: Member;
}

/** A topic that is being fed, a table, and the processes that run the pipeline between them. */
export class Stage {
  readonly commits: Commit[] = [];
  readonly members = new Set<Member>();
  private readonly name = `bench_${randomUUID().slice(0, 8)}`;
  private failure: Error | undefined;

  private constructor(
    private readonly servers: Servers,
    private readonly checkpoint: string,
  ) {}

  /** Gives what `scene` does, once the table has been found to count every order exactly once. */
  static async play<T>(servers: Servers, checkpoint: string, scene: (stage: Stage) => Promise<T>): Promise<T> {
    const stage = new Stage(servers, checkpoint);
    const { name } = stage;
    const kafka = new kafkajs.Kafka({ brokers: servers.brokers, logLevel: kafkajs.logLevel.NOTHING });
    const [admin, database] = [kafka.admin(), new pg.Client(servers.url)];
    const producer = kafka.producer({ idempotent: true, createPartitioner: kafkajs.Partitioners.DefaultPartitioner });
    await Promise.all([admin.connect(), database.connect()]);
    await createTopic(admin, name, PARTITIONS);
    await database.query(`CREATE SCHEMA ${name}; CREATE TABLE ${name}.orders (customer text PRIMARY KEY, orders int)`);
    await producer.connect();
    let [sent, feeding] = [0, true];
    const feed = async (): Promise<void> => {
      for (; feeding; await sleep(50)) {
        const messages = Array.from({ length: ORDERS_AT_ONCE }, () => ({ value: `customer-${sent++ % CUSTOMERS}` }));
        await producer.send({ topic: name, messages });
      }
    };
    const fed = feed().catch((error: Error) => (stage.failure = error));
    try {
      const result = await scene(stage);
      feeding = false;
      await fed;
      await stage.nextCommits(3);
      const { rows } = await database.query<{ sum: string }>(`SELECT sum(orders) FROM ${name}.orders`);
      check(Number(rows[0]!.sum) === sent, 'The table does not count every order once');
      return result;
    } finally {
      feeding = false;
      await Promise.all([fed, ...[...stage.members].map((member) => stage.kill(member))]);
      await Promise.all([admin.deleteTopics({ topics: [name] }), database.query(`DROP SCHEMA ${name} CASCADE`)]);
      await Promise.all([admin.disconnect(), producer.disconnect(), database.end()]);
    }
  }

  launch(flags: string[]): void {
    const { name, checkpoint } = this;
    const job = { ...this.servers, topic: name, table: `${name}.orders`, name, checkpoint };
    const command = ['packages/cli/bin/millrace.js', 'run', 'benchmarks/cluster/pipeline.ts', ...flags];
    const child = spawn(process.execPath, command, { env: { ...process.env, BENCH_JOB: JSON.stringify(job) } });
    const member = { process: child, workers: 1 };
    let log = '';
    this.members.add(member);
    child.stderr.on('data', (text) => (log += String(text)));
    child.on('close', () => this.members.has(member) && (this.failure = new Error(`A member has ended:\n${log}`)));
    createInterface(child.stdout).on('line', (line) => {
      const event = JSON.parse(line) as Pick<Commit, 'processingTime' | 'records'> | Pick<Member, 'workers'>;
      if ('workers' in event) member.workers = event.workers;
      else this.commits.push({ ...event, at: performance.now(), driver: member });
    });
  }

  /** Launches members until there are `count`, and waits until they work together. */
  async fillCluster(count: number): Promise<void> {
    while (this.members.size < count) this.launch(['--cluster', this.servers.brokers.join()]);
    await this.until(() => [...this.members].every(({ workers }) => workers === count));
    await this.nextCommits(2);
  }

  async kill(member: Member): Promise<void> {
    this.members.delete(member);
    if (member.process.kill('SIGKILL')) await once(member.process, 'close');
  }

  async nextCommits(count: number): Promise<Commit[]> {
    const first = this.commits.length;
    await this.until(() => this.commits.length >= first + count);
    return this.commits.slice(first, first + count);
  }

  async until(condition: () => boolean): Promise<void> {
    for (; !condition(); await sleep(20)) if (this.failure !== undefined) throw this.failure;
  }
}
