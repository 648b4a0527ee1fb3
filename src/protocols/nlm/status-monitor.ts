// The Network Status Monitor, by which a lock manager and its clients tell each other of restarts.
import { hostname } from 'node:os';
import { SM_VERS_Client, SM_VERS_Descriptor, STAT_SUCC } from '../../../generated/nsm.js';
import type { FileService } from '../../core/file-service.js';
import type { LockHolders } from '../../core/locks/lock-holders.js';
import type { LockState } from '../../core/locks/lock-state.js';
import type { LockClient } from '../../core/locks/state-file.js';
import { implement, type Service } from '../../rpc/server/service.js';
import { isWildcard } from '../../support/addresses.js';
import { sleep } from '../../support/clock.js';
import { rejectIfUntrusted } from '../untrusted-callers.js';
import type { Callbacks } from './callbacks.js';

const NOTIFY_TIMEOUT_MS = 2000;

/**
 * Serves the NSM procedures that other machines call. The rest of NSM is only for talk between a
 * monitor and the lock manager on its own machine.
 */
export function statusMonitorService(files: FileService, locks: LockState): Service {
  return implement(
    SM_VERS_Descriptor,
    {
      SM_STAT: () => ({ res_stat: STAT_SUCC, state: locks.holders.state }),
      SM_NOTIFY: ({ mon_name, state }, { peer }) =>
        locks.clientRestarted(peer.address, mon_name, state),
    },
    { admit: (call) => rejectIfUntrusted(files.settings, call) },
  );
}

/**
 * Tells a client of our restart. It tries UDP and TCP in turn, until the client replies or the
 * grace period ends.
 */
export async function notifyOfRestart(
  client: LockClient,
  holders: LockHolders,
  callbacks: Callbacks,
  signal: AbortSignal,
): Promise<void> {
  const mon_name = isWildcard(client.localAddress) ? hostname() : client.localAddress;
  for (let tries = 0; holders.mayReclaim(client) && !signal.aborted; tries++) {
    try {
      const transport = callbacks.to({ ...client, transport: tries % 2 === 0 ? 'udp' : 'tcp' });
      const change = { mon_name, state: holders.state };
      await new SM_VERS_Client(transport).SM_NOTIFY(change, { timeoutMs: NOTIFY_TIMEOUT_MS });
      return;
    } catch {
      await sleep(NOTIFY_TIMEOUT_MS / 2, { ref: false });
    }
  }
}
