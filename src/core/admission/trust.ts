import { isLoopback } from '../../support/addresses.js';
import type { Awaitable } from '../../support/task.js';
import type { Peer } from '../../xdr/index.js';
import { socketOwner } from './socket-owner.js';

const FIRST_UNPRIVILEGED_PORT = 1024;

/**
 * The source-port rule. The ids in a call are only a claim, so they are believed only if root or the
 * serving user made the socket, or if the client has a verified certificate. A port below 1024
 * shows that root made the socket.
 */
export function isTrusted(peer: Peer): Awaitable<boolean> {
  if (peer.port < FIRST_UNPRIVILEGED_PORT || peer.tls?.certificate) return true;
  if (!isLoopback(peer.address)) return false;
  const servingUid = process.geteuid?.();
  // Where a socket's owner is unknown, only a server that is not root believes local users.
  const byDefault = servingUid !== 0;
  if (process.platform !== 'linux') return byDefault;
  if (peer.transport !== 'tcp') return false;
  return socketOwner(peer).then((owner) =>
    owner === 'unknowable' ? byDefault : owner === 0 || owner === servingUid,
  );
}
