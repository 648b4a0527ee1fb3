import * as nfs from '../../../../generated/nfs3.js';
import { writeFile } from '../../../core/operations/write.js';
import { toNumber } from '../../../support/bigints.js';
import { FsError } from '../../../vfs/error.js';
import type { NfsProcedure } from '../procedure.js';
import { afterOnly, wcc } from '../results.js';

const SYNC_SCOPES = {
  [nfs.UNSTABLE]: 'none',
  [nfs.DATA_SYNC]: 'data',
  [nfs.FILE_SYNC]: 'all',
} as const;

/** RFC 1813 §3.3.7. */
export const write: NfsProcedure<nfs.WRITE3args, nfs.WRITE3res> = {
  subject: ({ file }) => file,
  changes: true,
  *run(admitted, file, { offset, count, stable, data }) {
    if (count > data.length) throw new FsError('EINVAL');
    const counted = count < data.length ? data.subarray(0, count) : data;
    const { change, verifier } = yield* writeFile(
      admitted,
      file,
      toNumber(offset),
      counted,
      SYNC_SCOPES[stable],
    );
    return {
      status: nfs.NFS3_OK,
      resok: { file_wcc: wcc(admitted, change), count, committed: stable, verf: verifier },
    };
  },
  fail: (status, file) => ({ status, resfail: { file_wcc: afterOnly(file) } }),
};
