// What READDIR and READDIRPLUS have in common. They share cookies, since clients switch midway.
import * as nfs from '../../../../generated/nfs3.js';
import { requireOnDirectory } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { KIB } from '../../../support/bytes.js';
import { wait, type Task } from '../../../support/task.js';
import { READ } from '../../../vfs/rights.js';
import type { Attributes, DirectoryEntry, DirectoryPage } from '../../../vfs/volume.js';
import { stringSize } from '../../../xdr/index.js';
import { NfsError } from '../status.js';

/** Cookies never go bad, so there is nothing to verify (RFC 1813 §3.3.16). */
export const COOKIE_VERIFIER = new Uint8Array(nfs.NFS3_COOKIEVERFSIZE);

/** These keep one page from holding other calls up. */
export const MAX_PAGE_BYTES = 64 * KIB;
const MAX_PAGE_ENTRIES = 512;

/** An entry's id, name and cookie, and the flag before it, less the name. */
const PLAIN_ENTRY_BYTES = nfs.entry3.size({ fileid: 0n, name: '', cookie: 0n }) - stringSize('');
/** For guessing how many entries to ask the back end for. */
const TYPICAL_NAME_BYTES = stringSize('a typical name');

export interface PageLimits {
  readonly cookie: bigint;
  /** The most bytes of the whole result, and the most of ids, names and cookies. */
  readonly maxBytes: number;
  readonly maxPlainBytes: number;
  /** What an entry takes beyond a plain one. */
  readonly extraEntryBytes: number;
}

/** What may go into one reply, and the room that there is for it. */
export interface Candidates extends Omit<PageLimits, 'cookie' | 'maxBytes'> {
  /** `.` and `..`, as far as they lie past the cookie. */
  readonly dots: readonly DirectoryEntry[];
  readonly page: DirectoryPage;
  readonly room: number;
}

/** About as many entries as fit one reply. */
export function* readPage(
  request: Request,
  directory: Attributes,
  limits: PageLimits,
): Task<Candidates> {
  const { volume, caller } = request;
  const { cookie, maxPlainBytes, extraEntryBytes } = limits;
  yield* wait(requireOnDirectory(request, directory, READ));
  const empty = {
    dir_attributes: request.postOp(directory),
    cookieverf: COOKIE_VERIFIER,
    reply: { entries: [], eof: false },
  };
  const room =
    Math.min(limits.maxBytes, MAX_PAGE_BYTES, request.maxTransfer) - nfs.READDIR3resok.size(empty);

  const dots: DirectoryEntry[] = [];
  if (cookie < 1n) dots.push({ name: '.', cookie: 1n, attributes: directory });
  if (cookie < 2n)
    dots.push({
      name: '..',
      cookie: 2n,
      attributes: yield* wait(volume.parent(directory, caller)),
    });
  const typical = PLAIN_ENTRY_BYTES + TYPICAL_NAME_BYTES;
  const guess = Math.floor(
    Math.min(room / (typical + extraEntryBytes), maxPlainBytes / typical, MAX_PAGE_ENTRIES),
  );
  const page = yield* wait(
    volume.list(directory, cookie > 2n ? cookie : 0n, Math.max(1, guess), caller),
  );
  return { dots, page, room, maxPlainBytes, extraEntryBytes };
}

/** The entries that fit one reply, by their real size on the wire. */
export function fitPage({
  dots,
  page,
  room,
  maxPlainBytes: plainRoom,
  extraEntryBytes,
}: Candidates): { entries: DirectoryEntry[]; eof: boolean } {
  const candidates = [...dots, ...page.entries];
  // `dircount` is a hint, and never keeps the first entry out.
  const misfit = candidates.findIndex(({ name }, index) => {
    const plain = PLAIN_ENTRY_BYTES + stringSize(name);
    plainRoom -= plain;
    room -= plain + extraEntryBytes;
    return room < 0 || (plainRoom < 0 && index > 0);
  });
  if (misfit === 0 || (misfit < 0 && room < 0)) throw new NfsError(nfs.NFS3ERR_TOOSMALL);
  return misfit < 0
    ? { entries: candidates, eof: page.end }
    : { entries: candidates.slice(0, misfit), eof: false };
}
