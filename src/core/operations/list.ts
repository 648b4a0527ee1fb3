import { codeOf } from '../../support/errors.js';
import { andThen, wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { withNotes, type CallNotes } from '../../vfs/client-calls.js';
import { requireDirectory } from '../../vfs/file-types.js';
import { EXECUTE, READ } from '../../vfs/rights.js';
import type { DirectoryEntry, DirectoryPage } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireOnDirectory, rightsOf } from '../permissions.js';

const DOT_COOKIE = 1n;
const DOT_DOT_COOKIE = 2n;

/**
 * Gives the entries that follow a cookie. Cookie 0 starts the listing, with `.` and `..`.
 * @param limit The most entries to ask the volume for. The two dots are not counted.
 */
export function* listDirectory(
  admitted: AdmittedCall,
  directory: Attributes,
  cookie: bigint,
  limit: number,
): Task<DirectoryPage> {
  const { volume, caller } = admitted;
  yield* wait(requireOnDirectory(admitted, directory, READ));
  if (cookie > DOT_DOT_COOKIE) return yield* listEntries(admitted, directory, cookie, limit);

  const dots: DirectoryEntry[] = [];
  if (cookie < DOT_COOKIE) dots.push({ name: '.', cookie: DOT_COOKIE, attributes: directory });
  if (cookie < DOT_DOT_COOKIE) {
    const parent = yield* wait(volume.parent(directory, caller));
    dots.push({ name: '..', cookie: DOT_DOT_COOKIE, attributes: parent });
  }
  const { entries, end } = yield* listEntries(admitted, directory, 0n, limit);
  return { entries: [...dots, ...entries], end };
}

/** If the call times out, the volume learns of it, and keeps its result for the client's retry. */
function* listEntries(
  { volume, caller }: AdmittedCall,
  directory: Attributes,
  cookie: bigint,
  limit: number,
): Task<DirectoryPage> {
  const notes: CallNotes = {};
  try {
    return yield* wait(volume.list(directory, cookie, limit, withNotes(caller, notes)));
  } catch (error) {
    notes.hasTimedOut = codeOf(error) === 'ETIMEDOUT';
    throw error;
  }
}

/** A user who may list a directory but not search it must learn only the names of its entries. */
export function maySeeEntryDetails(
  admitted: AdmittedCall,
  directory: Attributes,
): Awaitable<boolean> {
  requireDirectory(directory);
  return andThen(rightsOf(admitted, directory, EXECUTE), Boolean);
}
