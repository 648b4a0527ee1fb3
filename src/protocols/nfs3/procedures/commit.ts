import * as nfs from '../../../../generated/nfs3.js';
import { commitFile } from '../../../core/operations/write.js';
import type { NfsProcedure } from '../procedure.js';
import { afterOnly, wcc } from '../results.js';

/** RFC 1813 §3.3.21. It syncs the whole file, whatever range is asked for. */
export const commit: NfsProcedure<nfs.COMMIT3args, nfs.COMMIT3res> = {
  subject: ({ file }) => file,
  *run(admitted, file) {
    const { change, verifier } = yield* commitFile(admitted, file);
    return { status: nfs.NFS3_OK, resok: { file_wcc: wcc(admitted, change), verf: verifier } };
  },
  fail: (status, file) => ({ status, resfail: { file_wcc: afterOnly(file) } }),
};
