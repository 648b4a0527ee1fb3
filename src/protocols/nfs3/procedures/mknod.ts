import * as nfs from '../../../../generated/nfs3.js';
import { FsError } from '../../../vfs/error.js';
import { deviceOf } from '../../../vfs/file-types.js';
import type { NodeKind } from '../../../vfs/volume.js';
import { fromWireChanges } from '../attributes.js';
import type { Procedure } from '../procedure.js';
import { NfsError } from '../status.js';
import { failInDirectory, madeReply, makeObject } from './new-object.js';

/** RFC 1813 §3.3.11. */
export const mknod: Procedure<nfs.MKNOD3args, nfs.MKNOD3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(request, directory, { where, what }) {
    const [kind, attributes] = describe(what);
    // A device node opens the hardware of whoever uses it.
    if (deviceOf(kind) && (request.caller.uid !== 0 || request.user.uid !== 0))
      throw new FsError('EPERM');
    return yield* madeReply(
      request,
      yield* makeObject(request, directory, where.name, kind, fromWireChanges(attributes)),
    );
  },
  fail: failInDirectory,
};

function describe(what: nfs.mknoddata3): [NodeKind, nfs.sattr3] {
  switch (what.type) {
    case nfs.NF3FIFO:
    case nfs.NF3SOCK:
      return [{ type: what.type === nfs.NF3FIFO ? 'fifo' : 'socket' }, what.pipe_attributes];
    case nfs.NF3BLK:
    case nfs.NF3CHR: {
      const { spec, dev_attributes } = what.device;
      const type = what.type === nfs.NF3BLK ? 'block-device' : 'character-device';
      return [{ type, device: { major: spec.specdata1, minor: spec.specdata2 } }, dev_attributes];
    }
    default:
      throw new NfsError(nfs.NFS3ERR_BADTYPE);
  }
}
