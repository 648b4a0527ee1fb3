import * as nfs from '../../../../generated/nfs3.js';
import { removeName } from '../../../core/operations/remove.js';
import type { NfsProcedure } from '../procedure.js';
import { failedInDirectory, wcc } from '../results.js';

/** RFC 1813 §3.3.13. */
export const rmdir: NfsProcedure<nfs.RMDIR3args, nfs.RMDIR3res> = {
  subject: ({ object }) => object.dir,
  changes: true,
  *run(admitted, directory, { object }) {
    const change = yield* removeName(admitted, directory, object.name, { isDirectory: true });
    return { status: nfs.NFS3_OK, resok: { dir_wcc: wcc(admitted, change) } };
  },
  fail: failedInDirectory,
};
