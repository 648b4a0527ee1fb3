import { isLoopback } from '../../support/addresses.js';
import type { Awaitable } from '../../support/task.js';
import type { Peer } from '../../xdr/index.js';
import { socketOwner } from './socket-owner.js';

const FIRST_UNPRIVILEGED_PORT = 1024;

/**
 * Whether a peer's AUTH_SYS claims can be believed: only if root, or the serving user, made its
 * socket, or it has a certificate. Any other user could claim to be anyone.
 */
export function isTrusted(peer: Peer): Awaitable<boolean> {
  if (peer.port < FIRST_UNPRIVILEGED_PORT || peer.tls?.certificate) return true;
  if (!isLoopback(peer.address)) return false;
  const servingUid = process.geteuid?.();
  const byDefault = servingUid !== 0;
  if (process.platform !== 'linux') return byDefault;
  if (peer.transport !== 'tcp') return false;
  return socketOwner(peer).then((owner) =>
    owner === 'unknowable' ? byDefault : owner === 0 || owner === servingUid,
  );
}
