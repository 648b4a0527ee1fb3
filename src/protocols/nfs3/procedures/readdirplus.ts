import * as nfs from '../../../../generated/nfs3.js';
import { maySeeEntryDetails } from '../../../core/operations/list.js';
import { wait } from '../../../support/task.js';
import type { Attributes } from '../../../vfs/attributes.js';
import { NO_ATTRIBUTES } from '../attributes.js';
import { COOKIE_VERIFIER, readPage } from '../pages.js';
import type { NfsProcedure } from '../procedure.js';
import { postOp, wireHandle } from '../results.js';
import { MAX_PAGE_BYTES } from '../transfer-sizes.js';

const NO_HANDLE: nfs.post_op_fh3 = { handle_follows: false };

/** RFC 1813 §3.3.17. */
export const readdirplus: NfsProcedure<nfs.READDIRPLUS3args, nfs.READDIRPLUS3res> = {
  subject: ({ dir }) => dir,
  lists: true,
  replyBytes: () => MAX_PAGE_BYTES,
  *run(admitted, directory, args) {
    const showsDetails = yield* wait(maySeeEntryDetails(admitted, directory));
    const attributesOf = (node: Attributes): nfs.post_op_attr =>
      showsDetails ? postOp(admitted, node) : NO_ATTRIBUTES;
    const handleOf = (node: Attributes): nfs.post_op_fh3 =>
      showsDetails ? { handle_follows: true, handle: wireHandle(admitted, node) } : NO_HANDLE;

    const page = yield* readPage(admitted, directory, args.cookie, {
      maxBytes: args.maxcount,
      // Some clients send a `dircount` of 0, and mean no limit.
      maxPlainBytes: args.dircount || Infinity,
      // Every object's attributes and handle have the same size as the directory's own.
      extraEntryBytes:
        nfs.post_op_attr.size(attributesOf(directory)) + nfs.post_op_fh3.size(handleOf(directory)),
    });
    // A client must not cache a placeholder. Without one, it looks the name up, and gets the error.
    const entries = page.entries.map(({ name, cookie, attributes, error }) => ({
      fileid: attributes.id,
      name,
      cookie,
      name_attributes: error ? NO_ATTRIBUTES : attributesOf(attributes),
      name_handle: error ? NO_HANDLE : handleOf(attributes),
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
