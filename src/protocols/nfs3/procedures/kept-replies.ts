// Most of a listing's cost is in making and encoding its entries, so a cached page keeps its reply.
import { isDeepStrictEqual } from 'node:util';
import * as nfs from '../../../../generated/nfs3.js';
import { ENCODED } from '../../../rpc/server/encoded.js';
import type { DirectoryPage } from '../../../vfs/volume.js';

interface Kept {
  readonly inputs: readonly unknown[];
  readonly reply: nfs.READDIRPLUS3res;
}

/** A reply goes when its page does. The cache's budget allows for it. */
const kept = new WeakMap<DirectoryPage['entries'], Kept>();

/**
 * The reply that `make` gives for a page. Frozen entries are a sign that the page will come again.
 * @param inputs All else that the reply depends on.
 */
export function keptReply(
  { entries, end }: DirectoryPage,
  inputs: readonly unknown[],
  make: () => nfs.READDIRPLUS3resok,
): nfs.READDIRPLUS3res {
  if (!Object.isFrozen(entries)) return { status: nfs.NFS3_OK, resok: make() };
  const all = [end, ...inputs];
  const known = kept.get(entries);
  if (known && isDeepStrictEqual(known.inputs, all)) return known.reply;
  const reply = replyOf(nfs.READDIRPLUS3res.encode({ status: nfs.NFS3_OK, resok: make() }));
  kept.set(entries, { inputs: all, reply });
  return reply;
}

/** Only the bytes are held. Whoever observes the call gets the rest from them. */
function replyOf(bytes: Uint8Array): nfs.READDIRPLUS3res & { [ENCODED]: Uint8Array } {
  return {
    status: nfs.NFS3_OK,
    get resok() {
      return nfs.READDIRPLUS3resok.decode(bytes.slice(4));
    },
    [ENCODED]: bytes,
  };
}
