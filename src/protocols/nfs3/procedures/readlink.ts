import * as nfs from '../../../../generated/nfs3.js';
import { wait } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import type { Procedure } from '../procedure.js';

/** RFC 1813 §3.3.5. */
export const readlink: Procedure<nfs.READLINK3args, nfs.READLINK3res> = {
  subject: ({ symlink }) => symlink,
  *run(request, link) {
    if (link.type !== 'symlink') throw new FsError('EINVAL');
    const data = yield* wait(request.volume.readLink(link, request.caller));
    return { status: nfs.NFS3_OK, resok: { symlink_attributes: request.postOp(link), data } };
  },
  fail: (status, symlink_attributes) => ({ status, resfail: { symlink_attributes } }),
};
