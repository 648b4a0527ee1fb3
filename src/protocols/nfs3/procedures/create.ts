import * as nfs from '../../../../generated/nfs3.js';
import { requireOnDirectory } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { codeOf } from '../../../support/errors.js';
import { wait, type Task } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import { checkName, isDotName } from '../../../vfs/names.js';
import { EXECUTE } from '../../../vfs/rights.js';
import type { Added, AttributeChanges, Attributes } from '../../../vfs/volume.js';
import { fromWireChanges } from '../attributes.js';
import type { Procedure } from '../procedure.js';
import { failInDirectory, madeReply, makeObject } from './new-object.js';
import { changeAttributes } from './setattr.js';

/** RFC 1813 §3.3.8. */
export const create: Procedure<nfs.CREATE3args, nfs.CREATE3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(request, directory, { where: { name }, how }) {
    if (how.mode === nfs.EXCLUSIVE) {
      const verifier = Buffer.from(how.verf).readBigUInt64BE();
      return yield* madeReply(
        request,
        yield* makeObject(request, directory, name, { type: 'file', verifier }, {}),
      );
    }
    const asked = fromWireChanges(how.obj_attributes);
    let added: Added;
    try {
      added = yield* makeObject(request, directory, name, { type: 'file' }, asked);
    } catch (error) {
      // To open a file that is there takes no right to change the directory.
      const mayExist =
        how.mode === nfs.UNCHECKED && ['EEXIST', 'EACCES'].includes(codeOf(error) ?? '');
      const present = mayExist ? yield* reopen(request, directory, name, asked) : undefined;
      if (!present) throw error;
      added = { node: present, directory: { before: undefined, after: directory } };
    }
    return yield* madeReply(request, added);
  },
  fail: failInDirectory,
};

/** As `open` with O_CREAT: a file that is there keeps its data and its mode, unless a size is given. */
function* reopen(
  request: Request,
  directory: Attributes,
  name: string,
  { size }: AttributeChanges,
): Task<Attributes | undefined> {
  yield* wait(requireOnDirectory(request, directory, EXECUTE));
  checkName(name, request.volume.capabilities);
  const present = isDotName(name)
    ? undefined
    : yield* wait(request.volume.lookup(directory, name, request.caller));
  if (!present) return undefined;
  if (present.type !== 'file') throw new FsError('EEXIST');
  return (yield* changeAttributes(request, present, { size })).after;
}
