import { codeOf } from '../../support/errors.js';
import { FsError, withPathInErrors } from '../error.js';

/** An ENOTSUP that says which operation the back end lacks. */
export class UnsupportedError extends FsError {
  /** @param operation The operation, named as the method of a back end, such as `mkdir`. */
  constructor(
    readonly operation: string,
    path?: string,
    options?: { cause?: unknown },
  ) {
    super('ENOTSUP', path === undefined ? operation : `${path}: ${operation}`, options);
  }
}

/** Returns an optional method of a back end, or throws ENOTSUP if the method is missing. */
export function supported<Method>(name: string, method: Method | undefined): Method {
  if (!method) throw new UnsupportedError(name);
  return method;
}

/** Returns the unsupported operation that an error or its direct cause names, if there is one. */
export function unsupportedOperationOf(error: unknown): string | undefined {
  if (error instanceof UnsupportedError) return error.operation;
  const cause = error instanceof FsError ? error.cause : undefined;
  return cause instanceof UnsupportedError ? cause.operation : undefined;
}

/** Runs `act`. If it fails with an ENOTSUP that names no operation, adds this operation's name. */
export async function asOperation<T>(operation: string, act: () => T | Promise<T>): Promise<T> {
  try {
    return await act();
  } catch (cause) {
    if (codeOf(cause) !== 'ENOTSUP' || cause instanceof UnsupportedError) throw cause;
    throw new UnsupportedError(operation, undefined, { cause });
  }
}

/** Works like `withPathInErrors`, but keeps the name of an unsupported operation in the message. */
export async function withPathAndOperation<T>(path: string, act: () => Promise<T>): Promise<T> {
  try {
    return await withPathInErrors(path, act);
  } catch (cause) {
    const operation = unsupportedOperationOf(cause);
    throw operation === undefined ? cause : new UnsupportedError(operation, path, { cause });
  }
}
