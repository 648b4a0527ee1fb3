import * as nfs from '../../../../generated/nfs3.js';
import type { Procedure } from '../procedure.js';
import { COOKIE_VERIFIER, fitPage, readPage } from './listing.js';

/** RFC 1813 §3.3.16. */
export const readdir: Procedure<nfs.READDIR3args, nfs.READDIR3res> = {
  subject: ({ dir }) => dir,
  *run(request, directory, { cookie, count }) {
    const candidates = yield* readPage(request, directory, {
      cookie,
      maxBytes: count,
      maxPlainBytes: Infinity,
      extraEntryBytes: 0,
    });
    const page = fitPage(candidates);
    const entries = page.entries.map(({ name, cookie, attributes }) => ({
      fileid: attributes.id,
      name,
      cookie,
    }));
    return {
      status: nfs.NFS3_OK,
      resok: {
        dir_attributes: request.postOp(directory),
        cookieverf: COOKIE_VERIFIER,
        reply: { entries, eof: page.eof },
      },
    };
  },
  fail: (status, dir_attributes) => ({ status, resfail: { dir_attributes } }),
};
