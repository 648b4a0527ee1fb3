import type * as nfs from '../../../../generated/nfs3.js';
import { createObject } from '../../../core/operations/create.js';
import { fromWireChanges } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';
import { created, failedInDirectory } from '../results.js';

/** RFC 1813 §3.3.9. */
export const mkdir: NfsProcedure<nfs.MKDIR3args, nfs.MKDIR3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(admitted, directory, { where, attributes }) {
    const kind = { type: 'directory' } as const;
    const asked = fromWireChanges(attributes);
    return created(admitted, yield* createObject(admitted, directory, where.name, kind, asked));
  },
  fail: failedInDirectory,
};
