import * as nfs from '../../../../generated/nfs3.js';
import { wait } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import { afterOnly, type Procedure } from '../procedure.js';
import { requireNewName } from './new-object.js';

/** RFC 1813 §3.3.15. */
export const link: Procedure<nfs.LINK3args, nfs.LINK3res> = {
  subject: ({ file }) => file,
  second: ({ link }) => link.dir,
  changes: true,
  *run(request, file, { link: { dir, name } }) {
    const { volume, caller } = request;
    const directory = yield* request.resolve(dir);
    if (!volume.capabilities.hardLinks) throw new FsError('ENOTSUP');
    yield* requireNewName(request, directory, name);
    const added = yield* wait(volume.link(file, { directory, name }, caller));
    yield* request.settle(file, directory);
    return {
      status: nfs.NFS3_OK,
      resok: {
        file_attributes: request.postOp(added.node),
        linkdir_wcc: request.wcc(added.directory),
      },
    };
  },
  fail: (status, file_attributes, directory) => ({
    status,
    resfail: { file_attributes, linkdir_wcc: afterOnly(directory) },
  }),
};
