import { LOCK_ADMIN_V1_Descriptor } from '../../../generated/lock-admin.js';
import * as nlm from '../../../generated/nlm4.js';
import { SM_VERS_Descriptor, STAT_SUCC } from '../../../generated/nsm.js';
import { AUTH_TOOWEAK } from '../../../generated/rpc.js';
import { isTrusted } from '../../core/admission/trust.js';
import type { ServerContext } from '../../core/context.js';
import { RpcError } from '../../rpc/error.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { isLoopback } from '../../support/addresses.js';
import { codeOf } from '../../support/errors.js';
import { run, type Task } from '../../support/task.js';
import type { Call } from '../../xdr/index.js';
import { requireTrust } from '../nfs3/service.js';
import type { LockManager } from './manager.js';

type Failure = Exclude<nlm.nlm4_stats, typeof nlm.NLM4_DENIED>;

/** Long enough to find the client's port. */
const ONCE = { timeoutMs: 3000 };

const FAILURES: Partial<Record<string, Failure>> = {
  ESTALE: nlm.NLM4_STALE_FH,
  EROFS: nlm.NLM4_ROFS,
  EACCES: nlm.NLM4_FAILED,
  EISDIR: nlm.NLM4_FAILED,
  EINVAL: nlm.NLM4_FAILED,
  ENOTSUP: nlm.NLM4_DENIED_NOLOCKS,
  ENOSPC: nlm.NLM4_DENIED_NOLOCKS,
  // NLM's only way to say "try again".
  EAGAIN: nlm.NLM4_DENIED_GRACE_PERIOD,
};

/** NLM version 4. */
export function nlmService(server: ServerContext, manager: LockManager): Service {
  async function attempt<T>(task: Task<T>, call: Call, failed: (stat: Failure) => T): Promise<T> {
    try {
      return await run(task, server.withTimeout);
    } catch (error) {
      const stat = FAILURES[codeOf(error) ?? ''];
      if (stat === undefined) server.log.failed(call, error);
      return failed(stat ?? nlm.NLM4_DENIED_NOLOCKS);
    }
  }
  const answering =
    <Args extends { cookie: Uint8Array }>(act: (args: Args, call: Call) => Task<nlm.nlm4_stats>) =>
    async (args: Args, call: Call): Promise<nlm.nlm4_res> => ({
      cookie: args.cookie,
      stat: await attempt(act(args, call), call, (stat) => stat),
    });
  const test = async (args: nlm.nlm4_testargs, call: Call): Promise<nlm.nlm4_testres> => ({
    cookie: args.cookie,
    stat: await attempt(manager.test(args, call), call, (stat) => ({ stat })),
  });
  const lock = answering<nlm.nlm4_lockargs>((args, call) => manager.lock(args, call));
  const cancel = answering<nlm.nlm4_cancargs>((args, call) => manager.cancel(args, call));
  const unlock = answering<nlm.nlm4_unlockargs>((args, call) => manager.unlock(args, call));
  const share = answering<nlm.nlm4_shareargs>((args, call) => manager.share(args, call));
  const unshare = answering<nlm.nlm4_shareargs>((args, call) => manager.unshare(args, call));

  /** The result goes back as a call, which clients do not answer. If it is lost, they ask again. */
  const byMessage =
    <Args, Result>(
      act: (args: Args, call: Call) => Promise<Result>,
      reply: (client: nlm.NLM4_VERS_Client, result: Result) => Promise<void>,
    ) =>
    async (args: Args, call: Call): Promise<void> => {
      const result = await act(args, call);
      reply(new nlm.NLM4_VERS_Client(manager.callbacks.to(call.peer)), result).catch(
        () => undefined,
      );
    };
  // These are for a lock manager that asks for locks itself.
  const ignore = (): void => undefined;

  return implement(
    nlm.NLM4_VERS_Descriptor,
    {
      NLMPROC4_TEST: test,
      NLMPROC4_LOCK: lock,
      NLMPROC4_CANCEL: cancel,
      NLMPROC4_UNLOCK: unlock,
      NLMPROC4_GRANTED: ({ cookie }) => ({ cookie, stat: nlm.NLM4_DENIED }),
      NLMPROC4_TEST_MSG: byMessage(test, (client, result) =>
        client.NLMPROC4_TEST_RES(result, ONCE),
      ),
      NLMPROC4_LOCK_MSG: byMessage(lock, (client, result) =>
        client.NLMPROC4_LOCK_RES(result, ONCE),
      ),
      NLMPROC4_CANCEL_MSG: byMessage(cancel, (client, result) =>
        client.NLMPROC4_CANCEL_RES(result, ONCE),
      ),
      NLMPROC4_UNLOCK_MSG: byMessage(unlock, (client, result) =>
        client.NLMPROC4_UNLOCK_RES(result, ONCE),
      ),
      NLMPROC4_GRANTED_MSG: ignore,
      NLMPROC4_TEST_RES: ignore,
      NLMPROC4_LOCK_RES: ignore,
      NLMPROC4_CANCEL_RES: ignore,
      NLMPROC4_UNLOCK_RES: ignore,
      NLMPROC4_GRANTED_RES: (result, { peer }) => manager.grants.answered(result, peer),
      NLMPROC4_SHARE: async (args, call) => ({ ...(await share(args, call)), sequence: 0 }),
      NLMPROC4_UNSHARE: async (args, call) => ({ ...(await unshare(args, call)), sequence: 0 }),
      NLMPROC4_NM_LOCK: lock,
      NLMPROC4_FREE_ALL: ({ name }, { peer }) => manager.restarted(peer, name),
    },
    {
      admit: (call) => requireTrust(server, call),
      // A late copy of one of these could undo what its sender has done since.
      atMostOnce: [
        'NLMPROC4_LOCK',
        'NLMPROC4_CANCEL',
        'NLMPROC4_UNLOCK',
        'NLMPROC4_NM_LOCK',
        'NLMPROC4_SHARE',
        'NLMPROC4_UNSHARE',
        'NLMPROC4_FREE_ALL',
      ],
    },
  );
}

/** NSM, as far as other machines use it. */
export function nsmService(server: ServerContext, manager: LockManager): Service {
  return implement(
    SM_VERS_Descriptor,
    {
      SM_STAT: () => ({ res_stat: STAT_SUCC, state: manager.monitor.state }),
      SM_NOTIFY: ({ mon_name, state }, { peer }) => manager.restarted(peer, mon_name, state),
    },
    { admit: (call) => requireTrust(server, call) },
  );
}

/** For root, or the serving user, on this machine: whatever `insecure` or a certificate says. */
export function lockAdminService(manager: LockManager): Service {
  async function admit({ peer }: Call): Promise<void> {
    const isLocal = isLoopback(peer.address) || peer.address === peer.localAddress;
    if (
      peer.transport !== 'tcp' ||
      !isLocal ||
      !(await isTrusted({ ...peer, tls: { certificate: undefined } }))
    )
      throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
  }
  return implement(
    LOCK_ADMIN_V1_Descriptor,
    {
      LOCK_ADMIN_LIST: () => manager.list(),
      LOCK_ADMIN_FREE: (address) => manager.freeAddress(address),
    },
    { admit },
  );
}
