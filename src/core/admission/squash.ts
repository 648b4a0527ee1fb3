import type { Caller } from '../../vfs/volume.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';

/** `chown` takes this for "no change", so an object could never be given to it. */
const NO_ID = 0xffffffff;

/** Who a caller counts as on an export. */
export function callerOf(
  credential: Credential | undefined,
  { squash, anonymous }: ExportEntry,
  isLocal: boolean,
): Caller {
  if (!credential || squash === 'all') return { ...anonymous, gids: [] };
  const squashesRoot = squash === 'root' || (squash === 'remote-root' && !isLocal);
  const unless = (id: number, substitute: number): number =>
    id === NO_ID || (id === 0 && squashesRoot) ? substitute : id;
  return {
    uid: unless(credential.uid, anonymous.uid),
    gid: unless(credential.gid, anonymous.gid),
    gids: (credential.gids ?? []).map((gid) => unless(gid, anonymous.gid)),
  };
}
