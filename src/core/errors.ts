// Sorts the errors of back ends into the few kinds that protocols have a status for.
import { codeOf } from '../support/errors.js';
import { FsError } from '../vfs/error.js';

/** The bytes are not a handle that this server could have given out. */
export class BadHandleError extends FsError {
  constructor() {
    super('ESTALE', 'a malformed file handle');
  }
}

/** Maps each errno that no protocol has a status for to the closest errno that does have one. */
const COMMON_ERRNOS = new Map([
  ['EOPNOTSUPP', 'ENOTSUP'],
  ['ENOSYS', 'ENOTSUP'],
  ['EBUSY', 'EACCES'],
  ['ETXTBSY', 'EACCES'],
  ['ELOOP', 'EINVAL'],
  ['EILSEQ', 'EINVAL'],
  ['EOVERFLOW', 'EFBIG'],
  ['EMFILE', 'EAGAIN'],
  ['ENFILE', 'EAGAIN'],
  ['ENOMEM', 'EAGAIN'],
]);

/** Node 20 has no name for Linux's EDQUOT, and gives only this number. */
const QUOTA_ERRNO = -122;

/** The errno name by which a protocol picks its status. An error with no code counts as EIO. */
export function errnoOf(error: unknown): string {
  if ((error as { errno?: unknown } | undefined)?.errno === QUOTA_ERRNO) return 'EDQUOT';
  const code = codeOf(error) ?? 'EIO';
  return COMMON_ERRNOS.get(code) ?? code;
}
