import { join } from 'node:path';
import { NLM_PROG } from '../../../generated/nlm4.js';
import { SM_PROG } from '../../../generated/nsm.js';
import type { ServerContext } from '../../core/context.js';
import { defaultStateDir } from '../../core/locks/state-file.js';
import type { Publication } from '../../rpc/portmap/publish.js';
import { SystemRpcbind } from '../../rpc/portmap/system-rpcbind.js';
import type { Service } from '../../rpc/server/service.js';
import { messageOf } from '../../support/errors.js';
import { Callbacks } from './callbacks.js';
import { LockManager } from './manager.js';
import { Monitor } from './monitor.js';
import { lockAdminService, nlmService, nsmService } from './services.js';

const CHORES_MS = 5000;

/** A server's lock manager and status monitor, from start to stop. */
export class Locking {
  readonly services: readonly Service[];
  readonly #stop = new AbortController();
  #chores: NodeJS.Timeout | undefined;
  #isDisplaced = false;

  private constructor(
    private readonly server: ServerContext,
    readonly manager: LockManager,
  ) {
    this.services = [
      nlmService(server, manager),
      nsmService(server, manager),
      lockAdminService(manager),
    ];
  }

  /** Undefined if the system runs its own, which must not be displaced. */
  static async open(
    server: ServerContext,
    stateDir = defaultStateDir(),
  ): Promise<Locking | undefined> {
    const rpcbind = await SystemRpcbind.find();
    if (await rpcbind?.hasAnyOf([NLM_PROG, SM_PROG]).finally(() => rpcbind.close())) {
      server.log.logger?.warn(
        {},
        "locks are off, because this machine's own lock manager or statd is registered; clients must mount with nolock",
      );
      return undefined;
    }
    const monitor = await Monitor.open(join(stateDir, 'locks.json'), server.limits.lockGraceMs);
    return new Locking(server, new LockManager(server, monitor, new Callbacks()));
  }

  /** Called once clients can find us. */
  async start(publication: Publication): Promise<void> {
    const { manager, server } = this;
    await manager.monitor.announce(manager.callbacks, server.limits.lockGraceMs, this.#stop.signal);
    const report = (error: unknown): void =>
      server.log.logger?.error(
        { err: error },
        `cannot record who holds locks: ${messageOf(error)}`,
      );
    this.#chores = setInterval(() => {
      manager.tidy().catch(report);
      this.#checkRegistration(publication).catch(() => undefined);
    }, CHORES_MS).unref();
  }

  async close(): Promise<void> {
    this.#stop.abort();
    this.manager.grants.settle(() => true);
    this.manager.callbacks.close();
    clearInterval(this.#chores);
    if (this.#chores) await this.manager.tidy(true);
  }

  async #checkRegistration(publication: Publication): Promise<void> {
    const isDisplaced = (await publication.lost()).some(
      (program) => program === NLM_PROG || program === SM_PROG,
    );
    if (isDisplaced && !this.#isDisplaced) {
      const remedy =
        'mount NFS on this machine only with nolock, stop its statd, and restart nfskit';
      this.server.log.logger?.error(
        {},
        `another lock manager has taken our place in the port mapper, so clients' locks will hang; ${remedy}`,
      );
    }
    this.#isDisplaced = isDisplaced;
  }
}
