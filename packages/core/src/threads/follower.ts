import { parentPort } from 'node:worker_threads';
import type { MillraceError } from '../contracts/errors.js';
import { DRIVER } from '../contracts/exchange.js';
import type { Graph } from '../dstream/graph.js';
import { linkedExchange } from '../rdd/linked-exchange.js';
import { onAbort, unlessAborted } from '../scheduler/abort.js';
import { ClusterMember } from '../scheduler/cluster-member.js';
import { Events } from '../scheduler/events.js';
import { fingerprintOf } from '../scheduler/fingerprint.js';
import { toFailure } from '../scheduler/orders.js';
import { STOPPED, type Runner } from '../scheduler/runner.js';
import { serve } from '../scheduler/serve.js';
import type { Settings } from '../scheduler/settings.js';
import { Worker } from '../scheduler/worker.js';
import { borrowCheckpoint } from './lent-checkpoint.js';
import type { TeamSetup, ThreadSetup, ToThread } from './messages.js';
import { tellParent } from './parent.js';
import { PortLink } from './port-link.js';
import { checkSameProgram } from './same-program.js';

/** What an extra thread runs. Its `stop` and `halt` are the user's calls, and are meant for the whole pipeline. */
export class Follower implements Runner {
  serials: readonly number[] | undefined;
  private readonly stopping = new AbortController();
  private readonly halting = new AbortController();

  constructor(
    private readonly graph: Graph,
    private readonly settings: Settings,
    private readonly setup: ThreadSetup,
  ) {}

  stop(): void {
    tellParent({ type: 'stop' });
  }

  halt(failure?: MillraceError): void {
    tellParent({ type: 'halt', failure: failure && toFailure(failure) });
  }

  async run(): Promise<void> {
    const { fingerprint, millraceThread, team } = this.setup;
    checkSameProgram(fingerprint, fingerprintOf(this.graph, this.settings), millraceThread);
    const begun = new Promise<void>((resolve) => {
      parentPort!.on('message', (message: ToThread) => {
        if (message !== 'begin') this.stopping.abort(STOPPED);
        if (message === 'halt') this.halting.abort(STOPPED);
        resolve();
      });
    });
    tellParent({ type: 'ready' });
    try {
      await unlessAborted(begun, this.halting.signal);
      await (team === undefined ? this.joinCluster() : this.serveDriver(team));
    } catch (error) {
      if (error !== STOPPED) throw error;
    }
  }

  /** The verdict is of no interest, since the driver's own context reports it. */
  private async serveDriver(team: TeamSetup): Promise<void> {
    const { graph, settings, setup } = this;
    const { signal } = this.halting;
    settings.store = borrowCheckpoint(team.checkpoint);
    const link = new PortLink(setup.millraceThread, setup.program.workers);
    link.connect(DRIVER, team.link);
    await serve(new Worker(graph, settings, linkedExchange(link, settings.spillAfterBytes), signal), signal, {
      onPrepared: ({ state }) => (this.serials = state.operators.map(({ serial }) => serial)),
    });
  }

  private async joinCluster(): Promise<void> {
    const { graph, settings, setup } = this;
    settings.store ??= settings.cluster!.checkpoint;
    // The user's listeners are called on the first thread alone.
    const member = new ClusterMember(graph, { ...settings, events: new Events(settings.logger) }, false);
    member.onWorked = () => tellParent({ type: 'worked' });
    onAbort(this.stopping.signal, () => member.stop());
    onAbort(this.halting.signal, () => member.halt());
    await member.run({ untilCaughtUp: setup.untilCaughtUp, onStarted: () => (this.serials = member.serials) });
  }
}
