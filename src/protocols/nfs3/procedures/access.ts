import * as nfs from '../../../../generated/nfs3.js';
import { usableRights } from '../../../core/operations/access.js';
import { wait } from '../../../support/task.js';
import { CHANGE_NAMES, EXECUTE, READ, WRITE } from '../../../vfs/rights.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';

const CHANGE_BITS = nfs.ACCESS3_MODIFY | nfs.ACCESS3_EXTEND;

/** RFC 1813 §3.3.4. */
export const access: NfsProcedure<nfs.ACCESS3args, nfs.ACCESS3res> = {
  subject: ({ object }) => object,
  *run(admitted, object, args) {
    const isDirectory = object.type === 'directory';
    const executeBit = isDirectory ? nfs.ACCESS3_LOOKUP : nfs.ACCESS3_EXECUTE;
    let wanted = READ | (isDirectory ? CHANGE_NAMES : WRITE);
    if (args.access & executeBit) wanted |= EXECUTE;

    const rights = yield* wait(usableRights(admitted, object, wanted));
    let granted = rights & READ ? nfs.ACCESS3_READ : 0;
    if (rights & EXECUTE) granted |= executeBit;
    if (rights & WRITE) granted |= CHANGE_BITS;
    if (rights & CHANGE_NAMES) granted |= CHANGE_BITS | nfs.ACCESS3_DELETE;
    return {
      status: nfs.NFS3_OK,
      resok: { obj_attributes: postOp(admitted, object), access: args.access & granted },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};
