import * as nfs from '../../../../generated/nfs3.js';
import { removeName } from '../../../core/operations/remove.js';
import type { NfsProcedure } from '../procedure.js';
import { failedInDirectory, wcc } from '../results.js';

/** RFC 1813 §3.3.12. */
export const remove: NfsProcedure<nfs.REMOVE3args, nfs.REMOVE3res> = {
  subject: ({ object }) => object.dir,
  changes: true,
  *run(admitted, directory, { object }) {
    const change = yield* removeName(admitted, directory, object.name, { isDirectory: false });
    return { status: nfs.NFS3_OK, resok: { dir_wcc: wcc(admitted, change) } };
  },
  fail: failedInDirectory,
};
