import * as nlm from '../../../generated/nlm4.js';
import type { FileService } from '../../core/file-service.js';
import type { LockState } from '../../core/locks/lock-state.js';
import { implement, type Service } from '../../rpc/server/service.js';
import type { Call } from '../../xdr/index.js';
import { rejectIfUntrusted } from '../untrusted-callers.js';
import type { Callbacks } from './callbacks.js';
import { GrantAnnouncer } from './grant-announcer.js';
import { NlmRequests } from './requests.js';

/**
 * A `_RES` call is sent only once. The timeout leaves time to ask the client's portmapper first.
 */
const SEND_ONCE = { timeoutMs: 3000 };

type ResultProcedure<Result> = (result: Result, options: typeof SEND_ONCE) => Promise<void>;

/** The Network Lock Manager, version 4 (RFC 1813 §6). */
export function nlmService(files: FileService, locks: LockState, callbacks: Callbacks): Service {
  const announcer = new GrantAnnouncer(locks.pendingGrants, callbacks);
  const requests = new NlmRequests(files, locks, announcer);

  /**
   * Answers a `_MSG` procedure, whose result goes back as a call to the client. Clients do not reply
   * to that call, so its timeout is ignored. If it is lost, the client asks again.
   */
  function sendBack<Name extends keyof nlm.NLM4_VERS_Client & `${string}_RES`>(
    name: Name,
    result: Parameters<nlm.NLM4_VERS_Client[Name]>[0],
    { peer }: Call,
  ): void {
    const client = new nlm.NLM4_VERS_Client(callbacks.to(peer));
    const send = client[name] as ResultProcedure<typeof result>;
    send.call(client, result, SEND_ONCE).catch(() => undefined);
  }

  const handlers: nlm.NLM4_VERS_Handlers = {
    NLMPROC4_TEST: (args, call) => requests.test(args, call),
    NLMPROC4_LOCK: (args, call) => requests.lock(args, call),
    NLMPROC4_NM_LOCK: (args, call) => requests.lock(args, call),
    NLMPROC4_CANCEL: (args, call) => requests.cancel(args, call),
    NLMPROC4_UNLOCK: (args, call) => requests.unlock(args, call),
    NLMPROC4_SHARE: (args, call) => requests.share(args, call),
    NLMPROC4_UNSHARE: (args, call) => requests.unshare(args, call),
    NLMPROC4_FREE_ALL: ({ name }, { peer }) => locks.clientRestarted(peer.address, name),

    NLMPROC4_TEST_MSG: async (args, call) =>
      sendBack('NLMPROC4_TEST_RES', await requests.test(args, call), call),
    NLMPROC4_LOCK_MSG: async (args, call) =>
      sendBack('NLMPROC4_LOCK_RES', await requests.lock(args, call), call),
    NLMPROC4_CANCEL_MSG: async (args, call) =>
      sendBack('NLMPROC4_CANCEL_RES', await requests.cancel(args, call), call),
    NLMPROC4_UNLOCK_MSG: async (args, call) =>
      sendBack('NLMPROC4_UNLOCK_RES', await requests.unlock(args, call), call),
    NLMPROC4_GRANTED_RES: (result, { peer }) => announcer.answered(result, peer),

    // These are sent to a lock manager that asks others for locks, which we never do.
    NLMPROC4_GRANTED: ({ cookie }) => ({ cookie, stat: nlm.NLM4_DENIED }),
    NLMPROC4_GRANTED_MSG: () => undefined,
    NLMPROC4_TEST_RES: () => undefined,
    NLMPROC4_LOCK_RES: () => undefined,
    NLMPROC4_CANCEL_RES: () => undefined,
    NLMPROC4_UNLOCK_RES: () => undefined,
  };

  return implement(nlm.NLM4_VERS_Descriptor, handlers, {
    admit: (call) => rejectIfUntrusted(files.settings, call),
    // A late retransmission of one of these could undo what its sender has done since.
    atMostOnce: [
      'NLMPROC4_LOCK',
      'NLMPROC4_CANCEL',
      'NLMPROC4_UNLOCK',
      'NLMPROC4_NM_LOCK',
      'NLMPROC4_SHARE',
      'NLMPROC4_UNSHARE',
      'NLMPROC4_FREE_ALL',
    ],
  });
}
