import * as nfs from '../../../../generated/nfs3.js';
import { rightsOf } from '../../../core/permissions.js';
import { wait } from '../../../support/task.js';
import { CHANGE_NAMES, EXECUTE, READ, WRITE } from '../../../vfs/rights.js';
import type { Procedure } from '../procedure.js';

const CHANGE = nfs.ACCESS3_MODIFY | nfs.ACCESS3_EXTEND;

/** RFC 1813 §3.3.4. It reports the rights as they are, without the owner's licence of §4.4. */
export const access: Procedure<nfs.ACCESS3args, nfs.ACCESS3res> = {
  subject: ({ object }) => object,
  *run(request, object, args) {
    const isDirectory = object.type === 'directory';
    const executing = isDirectory ? nfs.ACCESS3_LOOKUP : nfs.ACCESS3_EXECUTE;
    // What is written to a FIFO or a device never reaches the export.
    const isWritable = request.isWritable || (!isDirectory && object.type !== 'file');
    let wanted = READ;
    if (args.access & executing) wanted |= EXECUTE;
    if (isWritable) wanted |= isDirectory ? CHANGE_NAMES : WRITE;

    const rights = yield* wait(rightsOf(request, object, wanted));
    let granted = rights & READ ? nfs.ACCESS3_READ : 0;
    if (rights & EXECUTE) granted |= executing;
    if (rights & WRITE) granted |= CHANGE;
    if (rights & CHANGE_NAMES) granted |= CHANGE | nfs.ACCESS3_DELETE;
    return {
      status: nfs.NFS3_OK,
      resok: { obj_attributes: request.postOp(object), access: args.access & granted },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};
