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

export function isFsErrorCode(code: string | undefined): code is FsErrorCode {
  return code !== undefined && Object.hasOwn(MEANINGS, code);
}
