import * as nfs from '../../../../generated/nfs3.js';
import { permittedChanges } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { wait, type Task } from '../../../support/task.js';
import type { AttributeChanges, Attributes, Change } from '../../../vfs/volume.js';
import { fromWireChanges, toWireTime } from '../attributes.js';
import { afterOnly, type Procedure } from '../procedure.js';
import { NfsError } from '../status.js';

/** RFC 1813 §3.3.2. */
export const setattr: Procedure<nfs.SETATTR3args, nfs.SETATTR3res> = {
  subject: ({ object }) => object,
  changes: true,
  *run(request, object, { new_attributes, guard }) {
    const { seconds, nseconds } = toWireTime(object.ctime);
    if (
      guard.check &&
      (guard.obj_ctime.seconds !== seconds || guard.obj_ctime.nseconds !== nseconds)
    ) {
      throw new NfsError(nfs.NFS3ERR_NOT_SYNC);
    }
    const change = yield* changeAttributes(request, object, fromWireChanges(new_attributes));
    yield* request.settle(object);
    return { status: nfs.NFS3_OK, resok: { obj_wcc: request.wcc(change) } };
  },
  fail: (status, object) => ({ status, resfail: { obj_wcc: afterOnly(object) } }),
};

/** Checks every change before it makes any. */
export function* changeAttributes(
  request: Request,
  object: Attributes,
  asked: AttributeChanges,
): Task<Change> {
  const changes = yield* permittedChanges(request, object, asked);
  request.requireSize(changes.size ?? 0);
  const asksNothing = Object.values(changes).every((value) => value === undefined);
  if (asksNothing) return { before: object, after: object };
  return yield* wait(request.volume.setAttributes(object, changes, request.caller));
}
