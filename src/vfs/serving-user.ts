import type { Caller } from './volume.js';

/** The user that this process runs as. Windows has no such numbers, and counts as root. */
export function servingUser(): Caller {
  return {
    uid: process.geteuid?.() ?? 0,
    gid: process.getegid?.() ?? 0,
    gids: process.getgroups?.() ?? [],
  };
}
