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

/** The errno names that have an NFS status. */
export type FsErrorCode = keyof typeof MEANINGS;

/** Why a file-system call failed. Any error with such a `code`, Node's included, does as well. */
export class FsError extends Error {
  override readonly name = 'FsError';
  readonly code: FsErrorCode;

  /** @param subject What failed, such as a path. */
  constructor(code: FsErrorCode, subject?: string, options?: { cause?: unknown }) {
    super(subject === undefined ? MEANINGS[code] : `${subject}: ${MEANINGS[code]}`, options);
    this.code = code;
  }
}

/** Whether a change failed only because the back end may not, or cannot, make such a change. */
export function isRefusal(error: unknown): boolean {
  return ['EPERM', 'EACCES', 'ENOTSUP', 'ENOSYS'].includes(codeOf(error) ?? '');
}

export function isFsErrorCode(code: string | undefined): code is FsErrorCode {
  return code !== undefined && Object.hasOwn(MEANINGS, code);
}

/** Does something at a path. A failure with an errno becomes an {@link FsError} that names it. */
export async function naming<T>(path: string, act: () => Promise<T>): Promise<T> {
  try {
    return await act();
  } catch (cause) {
    const code = codeOf(cause);
    // These come with words of their own, which say more than the code.
    throw isFsErrorCode(code) && code !== 'EIO' && code !== 'EAGAIN'
      ? new FsError(code, path, { cause })
      : cause;
  }
}
