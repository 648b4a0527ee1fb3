import * as nfs from '../../../../generated/nfs3.js';
import { readFile } from '../../../core/operations/read.js';
import { toNumber } from '../../../support/bigints.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';
import { MAX_TRANSFER_BYTES, maxTransferBytes } from '../transfer-sizes.js';

/** RFC 1813 §3.3.6. */
export const read: NfsProcedure<nfs.READ3args, nfs.READ3res> = {
  subject: ({ file }) => file,
  replyBytes: ({ count }) => Math.min(count, MAX_TRANSFER_BYTES),
  *run(admitted, file, { offset, count }) {
    const maxBytes = Math.min(count, maxTransferBytes(admitted.call));
    const { data, isEnd } = yield* readFile(admitted, file, toNumber(offset), maxBytes);
    return {
      status: nfs.NFS3_OK,
      resok: { file_attributes: postOp(admitted, file), count: data.length, eof: isEnd, data },
    };
  },
  fail: (status, file_attributes) => ({ status, resfail: { file_attributes } }),
};
