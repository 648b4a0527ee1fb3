import type { Limits, ServeOptions } from '../server/options.js';
import { timerMs } from '../support/clock.js';
import { FsError } from '../vfs/error.js';
import type { Volume } from '../vfs/volume.js';
import { ChosenVolumes } from './admission/chosen-volumes.js';
import { Gate } from './admission/gate.js';
import { Verifiers } from './admission/grant.js';
import { Pacer } from './admission/pacer.js';
import type { ExportTable } from './exports.js';
import type { Log } from './log.js';

/** What the handlers of one server share. */
export class ServerContext {
  readonly verifiers = new Verifiers();
  readonly mounts = new Pacer();
  readonly listings = new Pacer();
  /** It outlasts a reload, because a call from before the reload may still choose or write. */
  readonly chosen = new ChosenVolumes((volume) =>
    this.flush([volume]).catch((error: unknown) =>
      this.log.logger?.error(
        { err: error },
        'a file system that authorize chose could not be flushed',
      ),
    ),
  );
  gate: Gate;
  allowsRemoteUdp: boolean;
  timeouts = 0;

  constructor(
    exports: ExportTable,
    options: ServeOptions,
    public limits: Limits,
    readonly log: Log,
  ) {
    this.gate = new Gate(exports, options, log, this.chosen);
    this.allowsRemoteUdp = options.udp ?? false;
  }

  /** The volumes that clients may have written to. */
  get volumes(): Volume[] {
    const exported = this.gate.exports.entries.map(({ volume }) => volume);
    return [...new Set([...exported, ...this.chosen.all])];
  }

  /** Takes new settings. Every client is then admitted anew, at its next call. */
  reload(exports: ExportTable, options: ServeOptions, limits: Limits): void {
    this.gate = new Gate(exports, options, this.log, this.chosen);
    this.allowsRemoteUdp = options.udp ?? false;
    this.limits = limits;
    this.log.logger = options.logger;
  }

  /** Flushes them all, even if one fails. */
  async flush(volumes: readonly Volume[]): Promise<void> {
    const flushes = volumes.map(async (volume) =>
      this.withTimeout(Promise.resolve(volume.flush())),
    );
    for (const flush of await Promise.allSettled(flushes))
      if (flush.status === 'rejected') throw flush.reason;
  }

  /** For `run`: ends a task's wait, and so the task, when a back end takes too long. */
  readonly withTimeout = (pending: Promise<unknown>): Promise<unknown> =>
    new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.timeouts++;
        reject(new FsError('ETIMEDOUT'));
      }, timerMs(this.limits.backendTimeoutMs));
      pending
        .then(resolve, reject)
        .finally(() => clearTimeout(timer))
        .catch(reject);
    });
}
