// Listens on the path of a Unix socket, which a server that was killed may have left behind.
import { once } from 'node:events';
import { lstat, rm } from 'node:fs/promises';
import { connect } from 'node:net';
import { resolve } from 'node:path';
import { codeOf, messageOf, OptionError } from '../../support/errors.js';
import { describeValue } from '../../support/option-names.js';

/** The size of `sun_path`, less its closing NUL. Some versions of Node cut a longer path short. */
const LONGEST_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

/**
 * Calls `listen` with the path, after removing a socket file on which nothing listens any more. A
 * running server's socket, and a file of any other type, are left alone.
 */
export async function listenOnUnixSocket(
  given: string,
  listen: (path: string) => Promise<unknown>,
): Promise<void> {
  const path = pathToBind(given);
  try {
    if (isFileName(path) && (await isStale(path))) await rm(path, { force: true });
    await listen(path);
  } catch (cause) {
    const message = `cannot listen on ${given}: ${await reasonFor(cause, path)}`;
    throw Object.assign(new Error(message, { cause }), { code: codeOf(cause) });
  }
}

/** Windows's named pipes and Linux's abstract sockets have no file. */
function isFileName(path: string): boolean {
  return process.platform !== 'win32' && !path.startsWith('\0');
}

/** Node removes the file by its name at close, so prefer a name that outlasts `process.chdir`. */
function pathToBind(given: unknown): string {
  if (typeof given !== 'string' || given === '')
    throw new OptionError(`path must be the path of a Unix socket, not ${describeValue(given)}`);
  if (!isFileName(given)) return given;
  if (given.includes('\0')) throw new OptionError('the path of the socket has a NUL character');
  const path = [resolve(given), given].find(
    (name) => Buffer.byteLength(name) <= LONGEST_PATH_BYTES,
  );
  if (path !== undefined) return path;
  throw new OptionError(
    `the path of a Unix socket may have ${LONGEST_PATH_BYTES} bytes at most; choose a shorter one than ${given}`,
  );
}

async function isStale(path: string): Promise<boolean> {
  const stats = await lstat(path).catch(() => undefined);
  if (!stats?.isSocket()) return false;
  const probe = connect({ path });
  const failure = await once(probe, 'connect').then(() => undefined, codeOf);
  probe.destroy();
  return failure === 'ECONNREFUSED';
}

async function reasonFor(cause: unknown, path: string): Promise<string> {
  const code = codeOf(cause);
  // Node reports a missing folder as EACCES too.
  if (code === 'EACCES' || code === 'ENOENT')
    return 'its folder does not exist, or this user may not write there';
  if (code !== 'EADDRINUSE') return messageOf(cause);
  const stats = await lstat(path).catch(() => undefined);
  return stats && !stats.isSocket()
    ? 'a file that is not a socket has that name; remove it, or choose another path'
    : 'another server is listening there; stop it, or choose another path';
}
