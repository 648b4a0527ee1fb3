import * as nfs from '../../../../generated/nfs3.js';
import { wait } from '../../../support/task.js';
import type { Procedure } from '../procedure.js';

/** RFC 1813 §3.3.18. */
export const fsstat: Procedure<nfs.FSSTAT3args, nfs.FSSTAT3res> = {
  subject: ({ fsroot }) => fsroot,
  *run(request, object) {
    const space = yield* wait(request.volume.space(request.caller));
    return {
      status: nfs.NFS3_OK,
      resok: {
        obj_attributes: request.postOp(object),
        tbytes: capped(space.totalBytes),
        fbytes: capped(space.freeBytes),
        abytes: request.isWritable ? capped(space.availableBytes) : 0n,
        tfiles: capped(space.totalFiles),
        ffiles: capped(space.freeFiles),
        afiles: request.isWritable ? capped(space.freeFiles) : 0n,
        invarsec: 0,
      },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};

/** Clients overflow on figures near 2^63, and a back end may well say Infinity. */
function capped(figure: number): bigint {
  return BigInt(Math.floor(Math.min(figure > 0 ? figure : 0, 2 ** 53)));
}
