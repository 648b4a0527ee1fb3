import { codeOf } from '../support/errors.js';

const MEANINGS = {
  EPERM: 'operation not permitted',
  ENOENT: 'no such file or folder',
  EIO: 'input/output error',
  EACCES: 'permission denied',
  EEXIST: 'it already exists',
  EXDEV: 'that would cross file systems',
  ENOTDIR: 'not a folder',
  EISDIR: 'it is a folder',
  EINVAL: 'invalid argument',
  EFBIG: 'the file would be too large',
  ENOSPC: 'no space left',
  EROFS: 'the file system is read-only',
  EMLINK: 'too many links',
  ENAMETOOLONG: 'the name is too long',
  ENOTEMPTY: 'the folder is not empty',
  EDQUOT: 'the quota is used up',
  ELOOP: 'too many levels of symbolic links',
  ESTALE: 'the object is gone',
  ENOTSUP: 'the back end does not support this',
  EAGAIN: 'not ready yet; try again',
  ETIMEDOUT: 'the back end took too long',
} as const;

/** The errno names that nfskit can translate into an NFS status. */
export type FsErrorCode = keyof typeof MEANINGS;

/**
 * The error of a failed file-system operation. A back end may throw this, or any other error whose
 * `code` is one of these errno names, such as an error from `node:fs`.
 */
export class FsError extends Error {
  /** Always `'FsError'`. */
  override readonly name = 'FsError';
  /** The errno name, such as `'ENOENT'`. */
  readonly code: FsErrorCode;

  /**
   * Creates an error whose message explains the code.
   * @param code The errno name.
   * @param subject What failed, such as a path. It is put at the start of the message.
   * @param options `cause` is the underlying error, if there is one.
   */
  constructor(code: FsErrorCode, subject?: string, options?: { cause?: unknown }) {
    super(subject === undefined ? MEANINGS[code] : `${subject}: ${MEANINGS[code]}`, options);
    this.code = code;
  }
}

/** Whether an error means only that the back end does not permit or support the change. */
export function isRefusal(error: unknown): boolean {
  return ['EPERM', 'EACCES', 'ENOTSUP', 'ENOSYS'].includes(codeOf(error) ?? '');
}

export function isFsErrorCode(code: string | undefined): code is FsErrorCode {
  return code !== undefined && Object.hasOwn(MEANINGS, code);
}

/**
 * Runs `act`. If it fails with an errno, throws an {@link FsError} whose message names the path.
 */
export async function withPathInErrors<T>(path: string, act: () => Promise<T>): Promise<T> {
  try {
    return await act();
  } catch (cause) {
    const code = codeOf(cause);
    // EIO and EAGAIN are passed on unchanged, because their own messages say more than the code.
    throw isFsErrorCode(code) && code !== 'EIO' && code !== 'EAGAIN'
      ? new FsError(code, path, { cause })
      : cause;
  }
}
