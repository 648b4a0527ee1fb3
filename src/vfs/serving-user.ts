import type { Caller } from './volume.js';

/** Returns the user that this process runs as. Windows has no uids, so there it returns root. */
export function servingUser(): Caller {
  return {
    uid: process.geteuid?.() ?? 0,
    gid: process.getegid?.() ?? 0,
    gids: process.getgroups?.() ?? [],
  };
}
