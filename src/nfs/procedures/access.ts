import * as nfs from '../../../generated/nfs3.js';
import { EXECUTE, READ, rightsOf, WRITE } from '../permissions.js';
import type { Procedure } from '../procedure.js';

const CHANGE = nfs.ACCESS3_MODIFY | nfs.ACCESS3_EXTEND;

/** RFC 1813 §3.3.4. It reports the mode as it is, without the owner's licence of §4.4. */
export const access: Procedure<nfs.ACCESS3args, nfs.ACCESS3res> = {
  subject: ({ object }) => object,
  run(request, object, args) {
    const rights = rightsOf(object, request.user);
    const isDirectory = object.type === 'directory';
    let granted = rights & READ ? nfs.ACCESS3_READ : 0;
    if (rights & EXECUTE) granted |= isDirectory ? nfs.ACCESS3_LOOKUP : nfs.ACCESS3_EXECUTE;
    // What is written to a FIFO or a device never reaches the export.
    const mayWrite =
      rights & WRITE && (request.isWritable || (!isDirectory && object.type !== 'file'));
    if (mayWrite && !isDirectory) granted |= CHANGE;
    if (mayWrite && isDirectory && rights & EXECUTE) granted |= CHANGE | nfs.ACCESS3_DELETE;
    return {
      status: nfs.NFS3_OK,
      resok: { obj_attributes: request.postOp(object), access: args.access & granted },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};
