import { LOCK_ADMIN_V1_Descriptor } from '../../../generated/lock-admin.js';
import { isTrusted } from '../../core/admission/trust.js';
import type { LockState } from '../../core/locks/lock-state.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { isLoopback } from '../../support/addresses.js';
import type { Call } from '../../xdr/index.js';
import { rejectUnless } from '../untrusted-callers.js';

/** Our own program, which `nfskit locks` calls to list and free locks. */
export function lockAdminService(locks: LockState): Service {
  return implement(
    LOCK_ADMIN_V1_Descriptor,
    {
      LOCK_ADMIN_LIST: () => locks.list(),
      LOCK_ADMIN_FREE: (address) => locks.freeAddress(address),
    },
    { admit },
  );
}

/** Only root or the serving user on this machine may call. `insecure` and certificates do not count. */
async function admit({ peer }: Call): Promise<void> {
  const isLocal = isLoopback(peer.address) || peer.address === peer.localAddress;
  const withoutCertificate = { ...peer, tls: { certificate: undefined } };
  rejectUnless(peer.transport === 'tcp' && isLocal && (await isTrusted(withoutCertificate)));
}
