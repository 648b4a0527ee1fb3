import * as nfs from '../../../../generated/nfs3.js';
import { linkFile } from '../../../core/operations/link.js';
import { wait } from '../../../support/task.js';
import type { NfsProcedure } from '../procedure.js';
import { afterOnly, postOp, wcc } from '../results.js';

/** RFC 1813 §3.3.15. */
export const link: NfsProcedure<nfs.LINK3args, nfs.LINK3res> = {
  subject: ({ file }) => file,
  second: ({ link }) => link.dir,
  changes: true,
  *run(admitted, file, { link: { dir, name } }) {
    const directory = yield* wait(admitted.attributesOf(dir.data));
    const added = yield* linkFile(admitted, file, directory, name);
    return {
      status: nfs.NFS3_OK,
      resok: {
        file_attributes: postOp(admitted, added.node),
        linkdir_wcc: wcc(admitted, added.directory),
      },
    };
  },
  fail: (status, file_attributes, directory) => ({
    status,
    resfail: { file_attributes, linkdir_wcc: afterOnly(directory) },
  }),
};
