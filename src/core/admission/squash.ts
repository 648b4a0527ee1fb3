import type { Caller } from '../../vfs/volume.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';

/**
 * `chown` takes this id (-1) to mean "no change", so it cannot own a file and is always squashed.
 */
const NO_ID = 0xffffffff;

/** Applies an export's `squash` rule to the ids that a call claims. */
export function squashedCaller(
  credential: Credential | undefined,
  { squash, anonymous }: ExportEntry,
  isLoopback: boolean,
): Caller {
  if (!credential || squash === 'all') return { ...anonymous, gids: [] };
  const squashesRoot = squash === 'root' || (squash === 'remote-root' && !isLoopback);
  const squashed = (id: number, anonymousId: number): number =>
    id === NO_ID || (id === 0 && squashesRoot) ? anonymousId : id;
  return {
    uid: squashed(credential.uid, anonymous.uid),
    gid: squashed(credential.gid, anonymous.gid),
    gids: (credential.gids ?? []).map((gid) => squashed(gid, anonymous.gid)),
  };
}
