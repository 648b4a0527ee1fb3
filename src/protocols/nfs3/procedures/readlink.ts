import * as nfs from '../../../../generated/nfs3.js';
import { readLink } from '../../../core/operations/read.js';
import { wait } from '../../../support/task.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';

/** RFC 1813 §3.3.5. */
export const readlink: NfsProcedure<nfs.READLINK3args, nfs.READLINK3res> = {
  subject: ({ symlink }) => symlink,
  *run(admitted, link) {
    const data = yield* wait(readLink(admitted, link));
    return { status: nfs.NFS3_OK, resok: { symlink_attributes: postOp(admitted, link), data } };
  },
  fail: (status, symlink_attributes) => ({ status, resfail: { symlink_attributes } }),
};
