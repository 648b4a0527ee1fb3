import * as nfs from '../../../../generated/nfs3.js';
import { COOKIE_VERIFIER, readPage } from '../pages.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp } from '../results.js';
import { MAX_PAGE_BYTES } from '../transfer-sizes.js';

/** RFC 1813 §3.3.16. */
export const readdir: NfsProcedure<nfs.READDIR3args, nfs.READDIR3res> = {
  subject: ({ dir }) => dir,
  lists: true,
  replyBytes: () => MAX_PAGE_BYTES,
  *run(admitted, directory, args) {
    const limits = { maxBytes: args.count, maxPlainBytes: Infinity, extraEntryBytes: 0 };
    const page = yield* readPage(admitted, directory, args.cookie, limits);
    const entries = page.entries.map(({ name, cookie, attributes }) => ({
      fileid: attributes.id,
      name,
      cookie,
    }));
    return {
      status: nfs.NFS3_OK,
      resok: {
        dir_attributes: postOp(admitted, directory),
        cookieverf: COOKIE_VERIFIER,
        reply: { entries, eof: page.end },
      },
    };
  },
  fail: (status, dir_attributes) => ({ status, resfail: { dir_attributes } }),
};
