import * as nfs from '../../../../generated/nfs3.js';
import { lookUp } from '../../../core/operations/look-up.js';
import { acceptingListed } from '../../../vfs/client-calls.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp, wireHandle } from '../results.js';

/** RFC 1813 §3.3.3. */
export const lookup: NfsProcedure<nfs.LOOKUP3args, nfs.LOOKUP3res> = {
  subject: ({ what }) => what.dir,
  onlyShows: true,
  *run(admitted, directory, { what }) {
    const found = yield* lookUp(admitted, directory, what.name, acceptingListed(admitted.caller));
    const dir_attributes = postOp(admitted, directory);
    if (!found) return { status: nfs.NFS3ERR_NOENT, resfail: { dir_attributes } };
    return {
      status: nfs.NFS3_OK,
      resok: {
        object: wireHandle(admitted, found),
        obj_attributes: postOp(admitted, found),
        dir_attributes,
      },
    };
  },
  fail: (status, dir_attributes) => ({ status, resfail: { dir_attributes } }),
};
