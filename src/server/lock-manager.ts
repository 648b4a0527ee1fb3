import { join } from 'node:path';
import { NLM_PROG } from '../../generated/nlm4.js';
import { SM_PROG } from '../../generated/nsm.js';
import type { FileService } from '../core/file-service.js';
import { LockHolders } from '../core/locks/lock-holders.js';
import { LockState } from '../core/locks/lock-state.js';
import { defaultStateDir } from '../core/locks/state-file.js';
import { lockAdminService } from '../protocols/lock-admin/service.js';
import { Callbacks } from '../protocols/nlm/callbacks.js';
import { nlmService } from '../protocols/nlm/service.js';
import { notifyOfRestart, statusMonitorService } from '../protocols/nlm/status-monitor.js';
import type { Publication } from '../rpc/portmap/publish.js';
import { SystemRpcbind } from '../rpc/portmap/system-rpcbind.js';
import type { Service } from '../rpc/server/service.js';
import { messageOf } from '../support/errors.js';

const UPKEEP_MS = 5000;

/** Starts and stops a server's lock programs, and does their periodic upkeep. */
export class LockManager {
  readonly services: readonly Service[];
  readonly #callbacks = new Callbacks();
  readonly #stopping = new AbortController();
  #upkeepTimer: NodeJS.Timeout | undefined;
  #isDisplaced = false;

  private constructor(
    private readonly files: FileService,
    readonly locks: LockState,
  ) {
    this.services = [
      nlmService(files, locks, this.#callbacks),
      statusMonitorService(files, locks),
      lockAdminService(locks),
    ];
  }

  /** Returns undefined if the system runs its own lock manager, which we must not replace. */
  static async open(
    files: FileService,
    stateDir = defaultStateDir(),
  ): Promise<LockManager | undefined> {
    const { log, limits } = files.settings;
    const rpcbind = await SystemRpcbind.find();
    if (await rpcbind?.hasAnyOf([NLM_PROG, SM_PROG]).finally(() => rpcbind.close())) {
      log.logger?.warn(
        {},
        "locks are off, because this machine's own lock manager or statd is registered; clients must mount with nolock",
      );
      return undefined;
    }
    const holders = await LockHolders.open(join(stateDir, 'locks.json'), limits.lockGraceMs);
    return new LockManager(files, new LockState(holders));
  }

  /**
   * Call this after registering with the port mapper, because clients need that to reclaim their
   * locks.
   */
  async start(publication: Publication): Promise<void> {
    const { holders } = this.locks;
    for (const client of await holders.startGrace(this.files.settings.limits.lockGraceMs))
      void notifyOfRestart(client, holders, this.#callbacks, this.#stopping.signal);
    this.#upkeepTimer = setInterval(() => {
      void this.#forgetIdleClients();
      this.#checkRegistration(publication).catch(() => undefined);
    }, UPKEEP_MS).unref();
  }

  async close(): Promise<void> {
    this.#stopping.abort();
    this.locks.pendingGrants.settle(() => true);
    this.#callbacks.close();
    clearInterval(this.#upkeepTimer);
    // A server that never started must leave the list of holders as it found it.
    if (this.#upkeepTimer) await this.locks.forgetIdleClients({ isStopping: true });
  }

  async #forgetIdleClients(): Promise<void> {
    try {
      await this.locks.forgetIdleClients({ isStopping: false });
    } catch (error) {
      const message = `cannot record who holds locks: ${messageOf(error)}`;
      this.files.settings.log.logger?.error({ err: error }, message);
    }
  }

  async #checkRegistration(publication: Publication): Promise<void> {
    const lost = await publication.lost();
    const isDisplaced = lost.includes(NLM_PROG) || lost.includes(SM_PROG);
    if (isDisplaced && !this.#isDisplaced) {
      const remedy =
        'mount NFS on this machine only with nolock, stop its statd, and restart nfskit';
      this.files.settings.log.logger?.error(
        {},
        `another lock manager has taken our place in the port mapper, so clients' locks will hang; ${remedy}`,
      );
    }
    this.#isDisplaced = isDisplaced;
  }
}
