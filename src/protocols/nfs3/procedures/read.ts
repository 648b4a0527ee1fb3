import * as nfs from '../../../../generated/nfs3.js';
import { requireOnContents } from '../../../core/permissions.js';
import { toNumber } from '../../../support/bigints.js';
import { NO_BYTES } from '../../../support/bytes.js';
import { wait } from '../../../support/task.js';
import { readFromVolume } from '../../../vfs/lending.js';
import { READ } from '../../../vfs/rights.js';
import type { Procedure } from '../procedure.js';

/** RFC 1813 §3.3.6. The back end reads straight into the bytes that go to the socket. */
export const read: Procedure<nfs.READ3args, nfs.READ3res> = {
  subject: ({ file }) => file,
  *run(request, file, args) {
    yield* wait(requireOnContents(request, file, READ));
    const offset = toNumber(args.offset);
    const wanted = Math.max(0, Math.min(args.count, request.maxTransfer, file.size - offset));
    const into = wanted > 0 ? request.call.allocate(wanted) : NO_BYTES;
    const count =
      wanted > 0
        ? yield* wait(readFromVolume(request.volume, file, offset, into, request.caller))
        : 0;
    const eof = count < wanted || offset + count >= file.size;
    const data = count === wanted ? into : into.subarray(0, count);
    return {
      status: nfs.NFS3_OK,
      resok: { file_attributes: request.postOp(file), count, eof, data },
    };
  },
  fail: (status, file_attributes) => ({ status, resfail: { file_attributes } }),
};
