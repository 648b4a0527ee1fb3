// Fits a listing into one READDIR or READDIRPLUS reply. The two share their cookies, because a
// client may change from one to the other in the middle of a listing.
import * as nfs from '../../../generated/nfs3.js';
import type { AdmittedCall } from '../../core/admission/admitted-call.js';
import { listDirectory } from '../../core/operations/list.js';
import type { Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import type { DirectoryPage } from '../../vfs/volume.js';
import { stringSize } from '../../xdr/index.js';
import { postOp } from './results.js';
import { NfsError } from './status.js';
import { MAX_PAGE_BYTES, maxTransferBytes } from './transfer-sizes.js';

/** Our cookies stay valid when a directory changes, so there is nothing to verify (RFC 1813 §3.3.16). */
export const COOKIE_VERIFIER = new Uint8Array(nfs.NFS3_COOKIEVERFSIZE);

const MAX_PAGE_ENTRIES = 512;

/** The size of a READDIR entry without its name. */
const PLAIN_ENTRY_BYTES = nfs.entry3.size({ fileid: 0n, name: '', cookie: 0n }) - stringSize('');
/** This is for guessing how many entries to ask the back end for. */
const TYPICAL_ENTRY_BYTES = PLAIN_ENTRY_BYTES + stringSize('a typical name');

export interface PageLimits {
  /** The largest size of the whole result. */
  readonly maxBytes: number;
  /** The most bytes of ids, names and cookies: READDIRPLUS's `dircount`. */
  readonly maxPlainBytes: number;
  /** The bytes that each entry needs for its attributes and its handle. */
  readonly extraEntryBytes: number;
}

/** Gives the entries after a cookie, as many as fit by their real size on the wire. */
export function* readPage(
  admitted: AdmittedCall,
  directory: Attributes,
  cookie: bigint,
  { maxBytes, maxPlainBytes, extraEntryBytes }: PageLimits,
): Task<DirectoryPage> {
  const emptyResultBytes = nfs.READDIR3resok.size({
    dir_attributes: postOp(admitted, directory),
    cookieverf: COOKIE_VERIFIER,
    reply: { entries: [], eof: false },
  });
  const room =
    Math.min(maxBytes, MAX_PAGE_BYTES, maxTransferBytes(admitted.call)) - emptyResultBytes;
  const likelyToFit = Math.min(
    room / (TYPICAL_ENTRY_BYTES + extraEntryBytes),
    maxPlainBytes / TYPICAL_ENTRY_BYTES,
    MAX_PAGE_ENTRIES,
  );
  const page = yield* listDirectory(
    admitted,
    directory,
    cookie,
    Math.max(1, Math.floor(likelyToFit)),
  );
  if (room < 0) throw new NfsError(nfs.NFS3ERR_TOOSMALL);

  let count = 0;
  let plainBytes = 0;
  for (const { name } of page.entries) {
    plainBytes += PLAIN_ENTRY_BYTES + stringSize(name);
    if (plainBytes + (count + 1) * extraEntryBytes > room) break;
    // `dircount` is only a hint, so it never keeps the first entry out.
    if (plainBytes > maxPlainBytes && count > 0) break;
    count++;
  }
  if (count === page.entries.length) return page;
  if (count === 0) throw new NfsError(nfs.NFS3ERR_TOOSMALL);
  return { entries: page.entries.slice(0, count), end: false };
}
