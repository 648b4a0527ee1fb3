// Translates NLM's requests into the lock operations of `core/`, and their outcomes into results.
import * as nlm from '../../../generated/nlm4.js';
import type { FileService } from '../../core/file-service.js';
import type { LockState } from '../../core/locks/lock-state.js';
import { lengthOf } from '../../core/locks/owners.js';
import type { LockCall } from '../../core/operations/lock-target.js';
import * as operations from '../../core/operations/lock.js';
import { codeOf } from '../../support/errors.js';
import { run, type Task } from '../../support/task.js';
import type { Call } from '../../xdr/index.js';
import type { GrantAnnouncer } from './grant-announcer.js';

type Failure = Exclude<nlm.nlm4_stats, typeof nlm.NLM4_DENIED>;

/** The fields that name the file and the owner. A share request has no process id. */
type FileAndOwner = Pick<nlm.nlm4_lock, 'caller_name' | 'fh' | 'oh'> & { readonly svid?: number };

const STATUS_OF_OUTCOME: Record<operations.LockOutcome, nlm.nlm4_stats> = {
  granted: nlm.NLM4_GRANTED,
  denied: nlm.NLM4_DENIED,
  waiting: nlm.NLM4_BLOCKED,
  'in-grace': nlm.NLM4_DENIED_GRACE_PERIOD,
};

const STATUS_OF_ERRNO: Partial<Record<string, Failure>> = {
  ESTALE: nlm.NLM4_STALE_FH,
  EROFS: nlm.NLM4_ROFS,
  EACCES: nlm.NLM4_FAILED,
  EISDIR: nlm.NLM4_FAILED,
  EINVAL: nlm.NLM4_FAILED,
  ENOTSUP: nlm.NLM4_DENIED_NOLOCKS,
  ENOSPC: nlm.NLM4_DENIED_NOLOCKS,
  // This is NLM's only way to say "try again".
  EAGAIN: nlm.NLM4_DENIED_GRACE_PERIOD,
};

/** One method for each kind of request, whether it came as a call or as a `_MSG` message. */
export class NlmRequests {
  constructor(
    private readonly files: FileService,
    private readonly locks: LockState,
    private readonly announcer: GrantAnnouncer,
  ) {}

  async test(
    { cookie, alock, exclusive }: nlm.nlm4_testargs,
    call: Call,
  ): Promise<nlm.nlm4_testres> {
    const held = await this.#attempt(alock, call, (lockCall) =>
      operations.testLock(lockCall, rangeOf(alock, exclusive)),
    );
    if (held === undefined) return { cookie, stat: { stat: nlm.NLM4_GRANTED } };
    if (held === 'in-grace') return { cookie, stat: { stat: nlm.NLM4_DENIED_GRACE_PERIOD } };
    if (typeof held === 'number') return { cookie, stat: { stat: held } };
    const holder = {
      exclusive: held.exclusive,
      svid: held.owner.pid,
      oh: held.owner.ownerHandle,
      l_offset: held.start,
      l_len: lengthOf(held),
    };
    return { cookie, stat: { stat: nlm.NLM4_DENIED, holder } };
  }

  lock(args: nlm.nlm4_lockargs, call: Call): Promise<nlm.nlm4_res> {
    const { peer, procedure } = call;
    // NM_LOCK is for clients that have no status monitor, and it cannot wait.
    const isMonitored = procedure.number !== nlm.NLMPROC4_NM_LOCK;
    const byMessage = procedure.number === nlm.NLMPROC4_LOCK_MSG;
    const request: operations.LockRequest = {
      ...rangeOf(args.alock, args.exclusive),
      isReclaim: args.reclaim,
      clientState: isMonitored ? args.state : undefined,
      onGranted:
        args.block && isMonitored
          ? (grant) => this.announcer.announce(grant, args, peer, byMessage)
          : undefined,
    };
    return this.#result(args.cookie, args.alock, call, (lockCall) =>
      operations.acquireLock(lockCall, request),
    );
  }

  cancel({ cookie, alock, exclusive }: nlm.nlm4_cancargs, call: Call): Promise<nlm.nlm4_res> {
    return this.#result(cookie, alock, call, (lockCall) =>
      operations.cancelLock(lockCall, rangeOf(alock, exclusive)),
    );
  }

  unlock({ cookie, alock }: nlm.nlm4_unlockargs, call: Call): Promise<nlm.nlm4_res> {
    return this.#result(cookie, alock, call, (lockCall) =>
      operations.releaseLock(lockCall, rangeOf(alock, false)),
    );
  }

  async share(
    { cookie, share, reclaim }: nlm.nlm4_shareargs,
    call: Call,
  ): Promise<nlm.nlm4_shareres> {
    const writes = (share.access & nlm.fsa_W) !== 0;
    const request = { access: share.access, deny: share.mode, writes, isReclaim: reclaim };
    const result = await this.#result(cookie, share, call, (lockCall) =>
      operations.acquireShare(lockCall, request),
    );
    return { ...result, sequence: 0 };
  }

  async unshare({ cookie, share }: nlm.nlm4_shareargs, call: Call): Promise<nlm.nlm4_shareres> {
    return { ...(await this.#result(cookie, share, call, operations.releaseShare)), sequence: 0 };
  }

  async #result(
    cookie: Uint8Array,
    named: FileAndOwner,
    call: Call,
    operate: (lockCall: LockCall) => Task<operations.LockOutcome>,
  ): Promise<nlm.nlm4_res> {
    const outcome = await this.#attempt(named, call, operate);
    return { cookie, stat: typeof outcome === 'number' ? outcome : STATUS_OF_OUTCOME[outcome] };
  }

  /** Runs an operation under the back-end timeout. An error comes back as its status. */
  async #attempt<T>(
    { caller_name, fh, oh, svid = 0 }: FileAndOwner,
    call: Call,
    operate: (lockCall: LockCall) => Task<T>,
  ): Promise<T | Failure> {
    const { settings } = this.files;
    const named = { fileHandle: fh, clientName: caller_name, ownerHandle: oh, pid: svid };
    try {
      return await run(
        operate({ settings, locks: this.locks, call, ...named }),
        settings.withTimeout,
      );
    } catch (error) {
      const status = STATUS_OF_ERRNO[codeOf(error) ?? ''];
      if (status === undefined) settings.log.failed(call, error);
      return status ?? nlm.NLM4_DENIED_NOLOCKS;
    }
  }
}

function rangeOf({ l_offset, l_len }: nlm.nlm4_lock, exclusive: boolean): operations.LockRange {
  return { offset: l_offset, length: l_len, exclusive };
}
