import * as nfs from '../../../../generated/nfs3.js';
import { toWireAttributes } from '../attributes.js';
import type { NfsProcedure } from '../procedure.js';

/** RFC 1813 §3.3.1. */
export const getattr: NfsProcedure<nfs.GETATTR3args, nfs.GETATTR3res> = {
  subject: ({ object }) => object,
  onlyShows: true,
  run: ({ entry }, object) => ({
    status: nfs.NFS3_OK,
    resok: { obj_attributes: toWireAttributes(object, entry.fsid) },
  }),
  fail: (status) => ({ status }),
};
