import { codeOf, messageOf } from '../support/errors.js';
import { UnsupportedError, unsupportedOperationOf } from '../vfs/adapter/unsupported.js';
import { FsError, isFsErrorCode } from '../vfs/error.js';

const badEntryErrors = new WeakSet<FsError>();

/** Returns an errno error whose message starts with the path. Other errors stay as they are. */
export function withPath(path: string, cause: unknown): unknown {
  const code = codeOf(cause);
  if (!isFsErrorCode(code)) return cause;
  const operation = unsupportedOperationOf(cause);
  if (operation !== undefined) return new UnsupportedError(operation, path, { cause });
  const error = new FsError(code, path, { cause });
  // For these two, the message says more than the code.
  if (code === 'EIO' || code === 'EAGAIN') {
    const message = messageOf(cause);
    error.message = message.startsWith(`${path}:`) ? message : `${path}: ${message}`;
  }
  return error;
}

/** The error for an entry that has only placeholder attributes. Its message starts with the path. */
export function badEntryError(path: string, cause: unknown): FsError {
  const error = isFsErrorCode(codeOf(cause))
    ? (withPath(path, cause) as FsError)
    : new FsError('EIO', `${path}: ${messageOf(cause)}`, { cause });
  badEntryErrors.add(error);
  return error;
}

export function isBadEntry(error: unknown): boolean {
  return error instanceof FsError && badEntryErrors.has(error);
}

/** The error for one of the `skippedNames` of a listing. Its message starts with the path. */
export function skippedNameError(path: string, name: string): Error {
  if (name.includes('/'))
    return new FsError('EINVAL', `${path}: the name '${name}' contains a slash`);
  if (name === '' || name.includes('\0'))
    return new FsError('EINVAL', `${path}: no file can have this name`);
  return new FsError('ENAMETOOLONG', path);
}
