import * as nfs from '../../../../generated/nfs3.js';
import { isGuarded, requireOnDirectory, requireOwner } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { wait, type Task } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import { checkName, isDotName } from '../../../vfs/names.js';
import { CHANGE_NAMES } from '../../../vfs/rights.js';
import type { Attributes } from '../../../vfs/volume.js';
import type { Procedure } from '../procedure.js';
import { failInDirectory } from './new-object.js';

/** RFC 1813 §3.3.12. */
export const remove = removal(false);

/** RFC 1813 §3.3.13. */
export const rmdir = removal(true);

function removal(isDirectory: boolean): Procedure<nfs.REMOVE3args, nfs.REMOVE3res> {
  return {
    subject: ({ object }) => object.dir,
    changes: true,
    *run(request, directory, { object: { name } }) {
      yield* requireMayUnname(request, directory, name);
      const change = yield* wait(
        request.volume.remove({ directory, name }, isDirectory, request.caller),
      );
      yield* request.settle(directory);
      return { status: nfs.NFS3_OK, resok: { dir_wcc: request.wcc(change) } };
    },
    fail: failInDirectory,
  };
}

/** Checks the right to take a name from a directory, or to replace it. */
export function* requireMayUnname(
  request: Request,
  directory: Attributes,
  name: string,
): Task<void> {
  const { volume, caller, user } = request;
  yield* wait(requireOnDirectory(request, directory, CHANGE_NAMES));
  checkName(name, volume.capabilities);
  if (isDotName(name)) throw new FsError('EINVAL');
  const object = isGuarded(directory, user)
    ? yield* wait(volume.lookup(directory, name, caller))
    : undefined;
  if (object) requireOwner(object, user);
}
