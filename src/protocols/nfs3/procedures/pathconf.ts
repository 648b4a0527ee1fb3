import * as nfs from '../../../../generated/nfs3.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';

/** RFC 1813 §3.3.20. */
export const pathconf: NfsProcedure<nfs.PATHCONF3args, nfs.PATHCONF3res> = {
  subject: ({ object }) => object,
  run(admitted, object) {
    const { hardLinks, maxLinks, maxNameBytes, caseInsensitive } = admitted.volume.capabilities;
    return {
      status: nfs.NFS3_OK,
      resok: {
        obj_attributes: postOp(admitted, object),
        linkmax: hardLinks ? maxLinks : 1,
        name_max: maxNameBytes,
        no_trunc: true,
        chown_restricted: true,
        case_insensitive: caseInsensitive,
        case_preserving: true,
      },
    };
  },
  fail: (status, obj_attributes) => ({ status, resfail: { obj_attributes } }),
};
