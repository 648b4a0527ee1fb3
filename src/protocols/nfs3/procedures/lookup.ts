import * as nfs from '../../../../generated/nfs3.js';
import { requireOnDirectory } from '../../../core/permissions.js';
import { wait } from '../../../support/task.js';
import { checkName } from '../../../vfs/names.js';
import { EXECUTE } from '../../../vfs/rights.js';
import type { Procedure } from '../procedure.js';

/** RFC 1813 §3.3.3. */
export const lookup: Procedure<nfs.LOOKUP3args, nfs.LOOKUP3res> = {
  subject: ({ what }) => what.dir,
  *run(request, directory, { what: { name } }) {
    const { volume, caller } = request;
    yield* wait(requireOnDirectory(request, directory, EXECUTE));
    checkName(name, volume.capabilities);
    const found = yield* wait(
      name === '.'
        ? directory
        : name === '..'
          ? volume.parent(directory, caller)
          : volume.lookup(directory, name, caller),
    );
    const dir_attributes = request.postOp(directory);
    // Not by an exception, because clients miss as often as they find.
    if (!found) return { status: nfs.NFS3ERR_NOENT, resfail: { dir_attributes } };
    return {
      status: nfs.NFS3_OK,
      resok: {
        object: request.handleOf(found),
        obj_attributes: request.postOp(found),
        dir_attributes,
      },
    };
  },
  fail: (status, dir_attributes) => ({ status, resfail: { dir_attributes } }),
};
