import * as nfs from '../../../../generated/nfs3.js';
import { modeAfterWrite, requireOnContents } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { toNumber } from '../../../support/bigints.js';
import { wait, type Task } from '../../../support/task.js';
import { FsError, isRefusal } from '../../../vfs/error.js';
import { writeToVolume } from '../../../vfs/lending.js';
import { WRITE } from '../../../vfs/rights.js';
import type { Attributes, Change } from '../../../vfs/volume.js';
import { afterOnly, type Procedure } from '../procedure.js';
import { syncAfter } from './commit.js';

/** RFC 1813 §3.3.7. */
export const write: Procedure<nfs.WRITE3args, nfs.WRITE3res> = {
  subject: ({ file }) => file,
  changes: true,
  *run(request, file, args) {
    const { count, stable, data } = args;
    const { volume, caller } = request;
    const offset = toNumber(args.offset);
    yield* wait(requireOnContents(request, file, WRITE));
    if (count > data.length) throw new FsError('EINVAL');
    request.requireSize(offset + count);

    // Taken first, so that a loss during the write shows at the COMMIT.
    const verf = request.verifier;
    let change: Change = { before: file, after: file };
    if (count > 0) {
      if (modeAfterWrite(file, caller) !== file.mode) yield* dropPrivileges(request, file);
      change = yield* wait(
        writeToVolume(
          volume,
          file,
          offset,
          count < data.length ? data.subarray(0, count) : data,
          caller,
        ),
      );
    }
    if (stable !== nfs.UNSTABLE) {
      change = yield* syncAfter(request, change, stable === nfs.DATA_SYNC ? 'data' : 'all');
      // This write may have been part of a loss, and the client will send no COMMIT to learn of it.
      if (request.verifier !== verf) throw new FsError('EAGAIN');
    }
    return {
      status: nfs.NFS3_OK,
      resok: { file_wcc: request.wcc(change), count, committed: stable, verf },
    };
  },
  fail: (status, file) => ({ status, resfail: { file_wcc: afterOnly(file) } }),
};

function* dropPrivileges({ volume, caller }: Request, file: Attributes): Task<void> {
  try {
    yield* wait(volume.setAttributes(file, { mode: modeAfterWrite(file, caller) }, caller));
  } catch (error) {
    // A back end that may not change the mode is no root, so its own system clears these bits.
    if (!isRefusal(error)) throw error;
  }
}
