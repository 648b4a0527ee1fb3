import * as nfs from '../../../../generated/nfs3.js';
import { createObject } from '../../../core/operations/create.js';
import type { NodeKind } from '../../../vfs/volume.js';
import { fromWireChanges } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';
import { created, failedInDirectory } from '../results.js';
import { NfsError } from '../status.js';

/** RFC 1813 §3.3.11. */
export const mknod: NfsProcedure<nfs.MKNOD3args, nfs.MKNOD3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(admitted, directory, { where, what }) {
    const [kind, attributes] = kindAndAttributesOf(what);
    const asked = fromWireChanges(attributes);
    return created(admitted, yield* createObject(admitted, directory, where.name, kind, asked));
  },
  fail: failedInDirectory,
};

function kindAndAttributesOf(what: nfs.mknoddata3): [NodeKind, nfs.sattr3] {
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
