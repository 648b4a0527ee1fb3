import { timerMs } from '../support/settings.js';
import { FsError } from '../vfs/error.js';
import type { Gate } from './admission/gate.js';
import { Verifiers } from './admission/grant.js';
import { Pacer } from './admission/pacer.js';
import type { Log } from './log.js';
import type { Limits } from './options.js';

/** What the handlers of one server share. */
export class ServerContext {
  readonly verifiers = new Verifiers();
  readonly mounts = new Pacer();
  readonly listings = new Pacer();
  timeouts = 0;

  constructor(
    public gate: Gate,
    public limits: Limits,
    public allowsRemoteUdp: boolean,
    readonly log: Log,
  ) {}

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
