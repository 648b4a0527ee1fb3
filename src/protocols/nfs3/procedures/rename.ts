import * as nfs from '../../../../generated/nfs3.js';
import { renameObject } from '../../../core/operations/rename.js';
import { wait } from '../../../support/task.js';
import type { NfsProcedure } from '../procedure.js';
import { afterOnly, wcc } from '../results.js';

/** RFC 1813 §3.3.14. */
export const rename: NfsProcedure<nfs.RENAME3args, nfs.RENAME3res> = {
  subject: ({ from }) => from.dir,
  second: ({ to }) => to.dir,
  changes: true,
  *run(admitted, source, { from, to }) {
    const target = yield* wait(admitted.attributesOf(to.dir.data));
    const changes = yield* renameObject(
      admitted,
      { directory: source, name: from.name },
      { directory: target, name: to.name },
    );
    return {
      status: nfs.NFS3_OK,
      resok: { fromdir_wcc: wcc(admitted, changes.from), todir_wcc: wcc(admitted, changes.to) },
    };
  },
  fail: (status, source, target) => ({
    status,
    resfail: { fromdir_wcc: afterOnly(source), todir_wcc: afterOnly(target) },
  }),
};
