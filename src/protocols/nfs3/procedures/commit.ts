import * as nfs from '../../../../generated/nfs3.js';
import type { Request } from '../../../core/request.js';
import { wait, type Task } from '../../../support/task.js';
import { requireFile } from '../../../vfs/file-types.js';
import { isSameState } from '../../../vfs/identity.js';
import type { Change } from '../../../vfs/volume.js';
import { afterOnly, type Procedure } from '../procedure.js';

/** RFC 1813 §3.3.21. It syncs the whole file, whatever range is asked for. */
export const commit: Procedure<nfs.COMMIT3args, nfs.COMMIT3res> = {
  subject: ({ file }) => file,
  *run(request, file) {
    requireFile(file);
    const change = yield* syncAfter(request, { before: file, after: file }, 'all');
    return {
      status: nfs.NFS3_OK,
      resok: { file_wcc: request.wcc(change), verf: request.verifier },
    };
  },
  fail: (status, file) => ({ status, resfail: { file_wcc: afterOnly(file) } }),
};

/** Syncs a file. Other writes may be answered meanwhile, and the reply must not lag behind them. */
export function* syncAfter(
  { volume, caller }: Request,
  change: Change,
  scope: 'data' | 'all',
): Task<Change> {
  yield* wait(volume.sync(change.after, scope, caller));
  const after = yield* wait(volume.attributes(change.after, caller));
  return isSameState(after, change.after) ? change : { before: undefined, after };
}
