import * as nfs from '../../../../generated/nfs3.js';
import { setAttributes } from '../../../core/operations/set-attributes.js';
import { fromWireChanges, toWireTime } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';
import { afterOnly, wcc } from '../results.js';
import { NfsError } from '../status.js';

/** RFC 1813 §3.3.2. */
export const setattr: NfsProcedure<nfs.SETATTR3args, nfs.SETATTR3res> = {
  subject: ({ object }) => object,
  changes: true,
  *run(admitted, object, { new_attributes, guard }) {
    if (guard.check && !isSameTime(guard.obj_ctime, toWireTime(object.ctime)))
      throw new NfsError(nfs.NFS3ERR_NOT_SYNC);
    const change = yield* setAttributes(admitted, object, fromWireChanges(new_attributes));
    return { status: nfs.NFS3_OK, resok: { obj_wcc: wcc(admitted, change) } };
  },
  fail: (status, object) => ({ status, resfail: { obj_wcc: afterOnly(object) } }),
};

function isSameTime(a: nfs.nfstime3, b: nfs.nfstime3): boolean {
  return a.seconds === b.seconds && a.nseconds === b.nseconds;
}
