import type * as nfs from '../../../../generated/nfs3.js';
import { fromWireChanges } from '../attributes.js';
import type { Procedure } from '../procedure.js';
import { failInDirectory, madeReply, makeObject } from './new-object.js';

/** RFC 1813 §3.3.9. */
export const mkdir: Procedure<nfs.MKDIR3args, nfs.MKDIR3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(request, directory, { where, attributes }) {
    const added = yield* makeObject(
      request,
      directory,
      where.name,
      { type: 'directory' },
      fromWireChanges(attributes),
    );
    return yield* madeReply(request, added);
  },
  fail: failInDirectory,
};
