import * as nfs from '../../../../generated/nfs3.js';
import { rightsOf } from '../../../core/permissions.js';
import { wait } from '../../../support/task.js';
import { requireDirectory } from '../../../vfs/file-types.js';
import { EXECUTE } from '../../../vfs/rights.js';
import type { Attributes } from '../../../vfs/volume.js';
import { NO_ATTRIBUTES } from '../attributes.js';
import type { Procedure } from '../procedure.js';
import { keptReply } from './kept-replies.js';
import { COOKIE_VERIFIER, fitPage, readPage } from './listing.js';

/** RFC 1813 §3.3.17. */
export const readdirplus: Procedure<nfs.READDIRPLUS3args, nfs.READDIRPLUS3res> = {
  subject: ({ dir }) => dir,
  *run(request, directory, { cookie, dircount, maxcount }) {
    requireDirectory(directory);
    // Who may list a directory but not search it learns only its names.
    const maySearch = yield* wait(rightsOf(request, directory, EXECUTE));
    const attributesOf = (node: Attributes): nfs.post_op_attr =>
      maySearch ? request.postOp(node) : NO_ATTRIBUTES;
    const handleOf = (node: Attributes): nfs.post_op_fh3 =>
      maySearch
        ? { handle_follows: true, handle: request.handleOf(node) }
        : { handle_follows: false };

    const candidates = yield* readPage(request, directory, {
      cookie,
      maxBytes: maxcount,
      maxPlainBytes: dircount || Infinity,
      extraEntryBytes:
        nfs.post_op_attr.size(attributesOf(directory)) + nfs.post_op_fh3.size(handleOf(directory)),
    });
    const { page, dots, room } = candidates;
    const inputs = [request.entry.fsid, maySearch, directory, dots, room, dircount];
    return keptReply(page, inputs, () => {
      const fitted = fitPage(candidates);
      const entries = fitted.entries.map(({ name, cookie, attributes }) => ({
        fileid: attributes.id,
        name,
        cookie,
        name_attributes: attributesOf(attributes),
        name_handle: handleOf(attributes),
      }));
      return {
        dir_attributes: request.postOp(directory),
        cookieverf: COOKIE_VERIFIER,
        reply: { entries, eof: fitted.eof },
      };
    });
  },
  fail: (status, dir_attributes) => ({ status, resfail: { dir_attributes } }),
};
