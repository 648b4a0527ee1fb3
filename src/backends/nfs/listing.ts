import * as nfs from '../../../generated/nfs3.js';
import { FsError } from '../../vfs/error.js';
import type { Caller } from '../../vfs/volume.js';
import { hasStatus, type RemoteSession } from './session.js';

const MAX_STARTS = 10;

/**
 * Lists all the names in a directory. A server may reject a cookie after the directory has changed
 * (RFC 1813 §3.3.16), and the listing then restarts from the beginning.
 */
export async function listNames(
  session: RemoteSession,
  dir: nfs.nfs_fh3,
  pageBytes: number,
  caller: Caller,
): Promise<string[]> {
  for (let starts = 0; starts < MAX_STARTS; starts++) {
    try {
      return await listOnce(session, dir, pageBytes, caller);
    } catch (error) {
      if (!hasStatus(error, nfs.NFS3ERR_BAD_COOKIE)) throw error;
    }
  }
  throw new FsError('EIO', `the server broke off a listing ${MAX_STARTS} times with BAD_COOKIE`);
}

async function listOnce(
  session: RemoteSession,
  dir: nfs.nfs_fh3,
  count: number,
  caller: Caller,
): Promise<string[]> {
  const names: string[] = [];
  const cookiesSent = new Set<bigint>();
  let args: nfs.READDIR3args = {
    dir,
    cookie: 0n,
    cookieverf: new Uint8Array(nfs.NFS3_COOKIEVERFSIZE),
    count,
  };
  // A server that repeats a cookie would otherwise keep this loop running forever.
  while (!cookiesSent.has(args.cookie)) {
    cookiesSent.add(args.cookie);
    const { reply, cookieverf } = await session.call(caller, (stubs, options) =>
      stubs.NFSPROC3_READDIR(args, options),
    );
    for (const { name } of reply.entries) names.push(name);
    if (reply.eof) return names;
    args = { dir, cookie: reply.entries.at(-1)?.cookie ?? args.cookie, cookieverf, count };
  }
  throw new FsError('EIO', "the server's listing makes no progress");
}
