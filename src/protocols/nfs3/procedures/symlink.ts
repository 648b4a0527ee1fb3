import type * as nfs from '../../../../generated/nfs3.js';
import { fromWireChanges } from '../attributes.js';
import type { Procedure } from '../procedure.js';
import { failInDirectory, madeReply, makeObject } from './new-object.js';

/** RFC 1813 §3.3.10. The target is kept as it came, and means nothing to the server. */
export const symlink: Procedure<nfs.SYMLINK3args, nfs.SYMLINK3res> = {
  subject: ({ where }) => where.dir,
  changes: true,
  *run(request, directory, { where, symlink: { symlink_attributes, symlink_data } }) {
    const kind = { type: 'symlink', target: symlink_data } as const;
    const added = yield* makeObject(
      request,
      directory,
      where.name,
      kind,
      fromWireChanges(symlink_attributes),
    );
    return yield* madeReply(request, added);
  },
  fail: failInDirectory,
};
