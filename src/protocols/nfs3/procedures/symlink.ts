import type * as nfs from '../../../../generated/nfs3.js';
import { createObject } from '../../../core/operations/create.js';
import { fromWireChanges } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';
import { created, failedInDirectory } from '../results.js';

/** RFC 1813 §3.3.10. The server stores the target as it came, and never follows it. */
export const symlink: NfsProcedure<nfs.SYMLINK3args, nfs.SYMLINK3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(admitted, directory, { where, symlink: { symlink_attributes, symlink_data } }) {
    const kind = { type: 'symlink', target: symlink_data } as const;
    const asked = fromWireChanges(symlink_attributes);
    return created(admitted, yield* createObject(admitted, directory, where.name, kind, asked));
  },
  fail: failedInDirectory,
};
