import * as nfs from '../../../../generated/nfs3.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';
import { MAX_PAGE_BYTES, maxTransferBytes } from '../transfer-sizes.js';

const BLOCK_BYTES = 4096;

/** RFC 1813 §3.3.19. */
export const fsinfo: NfsProcedure<nfs.FSINFO3args, nfs.FSINFO3res> = {
  subject: ({ fsroot }) => fsroot,
  run(admitted, object) {
    const { limits } = admitted.settings;
    const maxTransfer = maxTransferBytes(admitted.call);
    const { hardLinks, symlinks, attributes, timePrecisionNs } = admitted.volume.capabilities;
    // A WRITE and its headers must fit one record, and clients work best with a power of two.
    const maxWrite = Math.min(
      maxTransfer,
      2 ** Math.floor(Math.log2(Math.max(1024, limits.maxRecordBytes - 1024))),
    );
    return {
      status: nfs.NFS3_OK,
      resok: {
        obj_attributes: postOp(admitted, object),
        rtmax: maxTransfer,
        rtpref: maxTransfer,
        rtmult: BLOCK_BYTES,
        wtmax: maxWrite,
        wtpref: maxWrite,
        wtmult: BLOCK_BYTES,
        dtpref: Math.min(MAX_PAGE_BYTES, maxTransfer),
        maxfilesize: BigInt(Math.floor(limits.maxFileBytes)),
        time_delta: { seconds: Math.floor(timePrecisionNs / 1e9), nseconds: timePrecisionNs % 1e9 },
        properties:
          nfs.FSF3_HOMOGENEOUS |
          (hardLinks ? nfs.FSF3_LINK : 0) |
          (symlinks ? nfs.FSF3_SYMLINK : 0) |
          (attributes ? nfs.FSF3_CANSETTIME : 0),
      },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};
