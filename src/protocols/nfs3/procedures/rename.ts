import * as nfs from '../../../../generated/nfs3.js';
import { requireOnDirectory } from '../../../core/permissions.js';
import { wait } from '../../../support/task.js';
import { isSameNode } from '../../../vfs/identity.js';
import { WRITE } from '../../../vfs/rights.js';
import { afterOnly, type Procedure } from '../procedure.js';
import { requireMayUnname } from './remove.js';

/** RFC 1813 §3.3.14. */
export const rename: Procedure<nfs.RENAME3args, nfs.RENAME3res> = {
  subject: ({ from }) => from.dir,
  second: ({ to }) => to.dir,
  changes: true,
  *run(request, source, { from, to }) {
    const { volume, caller, user } = request;
    const target = yield* request.resolve(to.dir);
    yield* requireMayUnname(request, source, from.name);
    yield* requireMayUnname(request, target, to.name);
    const changesParent = !isSameNode(source, target);
    // A directory that changes its parent has its `..` rewritten.
    const moved =
      changesParent && user.uid !== 0
        ? yield* wait(volume.lookup(source, from.name, caller))
        : undefined;
    if (moved?.type === 'directory') yield* wait(requireOnDirectory(request, moved, WRITE));

    const changes = yield* wait(
      volume.rename(
        { directory: source, name: from.name },
        { directory: target, name: to.name },
        caller,
      ),
    );
    yield* request.settle(...(changesParent ? [target, source] : [target]));
    return {
      status: nfs.NFS3_OK,
      resok: { fromdir_wcc: request.wcc(changes.from), todir_wcc: request.wcc(changes.to) },
    };
  },
  fail: (status, source, target) => ({
    status,
    resfail: { fromdir_wcc: afterOnly(source), todir_wcc: afterOnly(target) },
  }),
};
