import * as nfs from '../../../../generated/nfs3.js';
import { createObject, createOrOpenFile } from '../../../core/operations/create.js';
import { fromWireChanges } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';
import { created, failedInDirectory } from '../results.js';

/** RFC 1813 §3.3.8. */
export const create: NfsProcedure<nfs.CREATE3args, nfs.CREATE3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(admitted, directory, { where: { name }, how }) {
    if (how.mode === nfs.EXCLUSIVE) {
      const kind = { type: 'file', verifier: Buffer.from(how.verf).readBigUInt64BE() } as const;
      return created(admitted, yield* createObject(admitted, directory, name, kind, {}));
    }
    const asked = fromWireChanges(how.obj_attributes);
    const added =
      how.mode === nfs.GUARDED
        ? yield* createObject(admitted, directory, name, { type: 'file' }, asked)
        : yield* createOrOpenFile(admitted, directory, name, asked);
    return created(admitted, added);
  },
  fail: failedInDirectory,
};
