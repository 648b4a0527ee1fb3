import * as nfs from '../../../../generated/nfs3.js';
import { wait } from '../../../support/task.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';

/** RFC 1813 §3.3.18. */
export const fsstat: NfsProcedure<nfs.FSSTAT3args, nfs.FSSTAT3res> = {
  subject: ({ fsroot }) => fsroot,
  *run(admitted, object) {
    const space = yield* wait(admitted.volume.space(admitted.caller));
    return {
      status: nfs.NFS3_OK,
      resok: {
        obj_attributes: postOp(admitted, object),
        tbytes: capped(space.totalBytes),
        fbytes: capped(space.freeBytes),
        abytes: admitted.isWritable ? capped(space.availableBytes) : 0n,
        tfiles: capped(space.totalFiles),
        ffiles: capped(space.freeFiles),
        afiles: admitted.isWritable ? capped(space.freeFiles) : 0n,
        invarsec: 0,
      },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};

/** A back end may report Infinity, but figures near 2^63 overflow in clients. */
function capped(figure: number): bigint {
  return BigInt(Math.floor(Math.min(figure > 0 ? figure : 0, 2 ** 53)));
}
