import { constants, promises as hostPromises } from 'node:fs';
import { posix } from 'node:path';
import { codeOf, OptionError } from '../support/errors.js';
import { pathFs, type PathFsOptions } from '../vfs/adapter/index.js';
import type { Timestamp } from '../vfs/attributes.js';
import { EXTRAS, type BuiltInBackend } from '../vfs/backend-extras.js';
import { FsError } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { typeOfMode } from '../vfs/modes.js';
import { requireText } from '../vfs/names.js';
import type { PathBackend, PathFile, PathStat } from '../vfs/path-backend.js';
import { servingUser } from '../vfs/serving-user.js';
import { nearestTime } from './host/times.js';
import { protectingLiveStores } from './live-stores/node-promises.js';

type Promises = typeof import('node:fs/promises');
type Api = Partial<Promises> & Pick<Promises, 'readdir'>;

/** The options of `nodeFs`. */
export interface NodeFsOptions extends PathFsOptions {
  /** The path, within the given file system, of the folder to serve. Default: `/`. */
  readonly root?: string | undefined;
}

const FLAGS = { read: 'r', write: 'r+', create: 'wx+' } as const;
/**
 * The flags for Node's own `open`, which can refuse to follow a symbolic link. The exclusive flag
 * of `create` already refuses.
 */
const HOST_FLAGS = {
  ...FLAGS,
  read: constants.O_RDONLY | constants.O_NOFOLLOW,
  write: constants.O_RDWR | constants.O_NOFOLLOW,
};

/**
 * Makes a file system from an object that has the API of `node:fs`, such as memfs. An operation
 * that the object lacks fails as "not supported". For a folder of this machine, `hostFs` is faster
 * and safer.
 */
export function nodeFs(fs: object, options: NodeFsOptions = {}): FileSystem {
  const given = ('promises' in fs ? fs.promises : fs) as Promises;
  const api: Api = given;
  // `full` has the type of the whole API, but each method is called only if `api` has it.
  const full = protectingLiveStores(given);
  const lstat = (api.lstat ?? api.stat)?.bind(api);
  if (!lstat)
    throw new OptionError(
      'nodeFs needs the methods of node:fs/promises, at least stat, readdir and readFile',
    );
  const at = (path: string): string => posix.join(options.root ?? '/', requireText(path));
  const mayChown = servingUser().uid === 0;

  const has = (name: keyof Promises): boolean => typeof api[name] === 'function';
  const openFlags = api.open === hostPromises.open ? HOST_FLAGS : FLAGS;
  const toTimeArgument = api.utimes === hostPromises.utimes ? toHostTime : toDate;
  const bareRoot = (options.root ?? '/').replace(/(?<=[^/:])\/+$/, '') || '/';
  let wasRootLink: boolean | undefined;

  const statAt = async (path: string): Promise<PathStat> => {
    const stats = await lstat(path);
    const { mode, size, uid, gid, nlink, dev, ino } = stats;
    const atime = cutToMillisecond(stats.atimeMs) ?? stats.atime;
    const mtime = cutToMillisecond(stats.mtimeMs) ?? stats.mtime;
    const ctime = cutToMillisecond(stats.ctimeMs) ?? stats.ctime;
    // A JavaScript number cannot hold a large inode number exactly, so ask again for bigints.
    const exact =
      ino > Number.MAX_SAFE_INTEGER ? await lstat(path, { bigint: true }) : { dev, ino };
    const id = idOf(exact);
    return { type: typeOfMode(mode), size, mode, uid, gid, links: nlink, id, atime, mtime, ctime };
  };
  const core: BuiltInBackend = {
    [EXTRAS]: {
      mayFollowLinks: has('lstat'),
      linkMayFollow: true,
      createEmpty: (path) => full.writeFile(at(path), new Uint8Array(0), { flag: 'wx' }),
    },
    async stat(path) {
      if (/\p{Cs}/u.test(path)) return undefined;
      if (path !== '/') return statAt(at(path));
      // Follow the root if it was a symbolic link from the start, but not if it became one later.
      const root = await statAt(bareRoot);
      wasRootLink ??= root.type === 'symlink';
      return wasRootLink ? statAt(at('/')) : root;
    },
    readDir: (path) => api.readdir(at(path)),
  };
  /** `chmod` follows symbolic links, so check right before it that the path is not a link. */
  async function chmod(path: string, mode: number): Promise<void> {
    await keepingTimes(path, async (isLink) => {
      if (isLink) throw new FsError('ESTALE');
      await full.chmod(path, mode);
    });
  }
  /** Restores the times after a change, because memfs moves the mtime on `chmod` and `chown`. */
  async function keepingTimes(
    path: string,
    change: (isLink: boolean) => Promise<void>,
  ): Promise<void> {
    const before = await lstat?.(path);
    await change(before?.isSymbolicLink() ?? false);
    const after = await lstat?.(path);
    if (before && !before.isSymbolicLink() && after?.mtimeMs !== before.mtimeMs)
      await api.utimes?.(path, before.atime, before.mtime);
  }
  /**
   * Opens a file, and widens its mode for a moment if that is needed. The server has already
   * checked the caller's rights (RFC 1813 §4.4), but memfs applies the mode even to root.
   */
  async function open(path: string, flags: string | number): ReturnType<Promises['open']> {
    try {
      return await full.open(path, flags);
    } catch (error) {
      if (codeOf(error) !== 'EACCES' || !mayChown || !has('chmod') || flags === FLAGS.create)
        throw error;
    }
    const { mode } = await full.stat(path);
    await chmod(path, 0o666);
    return full.open(path, flags).finally(() => chmod(path, mode & 0o7777));
  }
  const optional: [isThere: boolean, Partial<PathBackend>][] = [
    [
      has('open'),
      { open: async (path, mode) => toPathFile(await open(at(path), openFlags[mode])) },
    ],
    [!has('open') && has('readFile'), { readFile: (path) => full.readFile(at(path)) }],
    [
      !has('open') && has('writeFile'),
      { writeFile: (path, data) => full.writeFile(at(path), data) },
    ],
    [
      has('unlink'),
      { remove: (path, type) => full[type === 'directory' ? 'rmdir' : 'unlink'](at(path)) },
    ],
    [has('mkdir'), { mkdir: (path) => full.mkdir(at(path)) }],
    [has('rename'), { rename: (from, to) => full.rename(at(from), at(to)) }],
    [has('readlink'), { readLink: (path) => full.readlink(at(path)) }],
    [has('symlink'), { symlink: (target, path) => full.symlink(requireText(target), at(path)) }],
    [has('link'), { link: (existing, path) => full.link(at(existing), at(path)) }],
    [has('chmod'), { chmod: (path, mode) => chmod(at(path), mode) }],
    [
      has('lchown') && mayChown,
      { chown: (path, uid, gid) => keepingTimes(at(path), () => full.lchown(at(path), uid, gid)) },
    ],
    [
      has('lutimes') || has('utimes'),
      {
        utimes: (path, atime, mtime) =>
          setTimes(full, at(path), [toTimeArgument(atime), toTimeArgument(mtime)]),
      },
    ],
  ];
  for (const [isThere, methods] of optional) if (isThere) Object.assign(core, methods);
  return pathFs(core, options);
}

/**
 * Combines the device and inode numbers, because two disks can use the same inode number. An
 * imitation of `node:fs` may lack either number.
 */
function idOf({ dev, ino }: Partial<Record<'dev' | 'ino', number | bigint>>): bigint | undefined {
  const inode = toBigInt(ino);
  return inode === undefined
    ? undefined
    : ((toBigInt(dev) ?? 0n) << 64n) | BigInt.asUintN(64, inode);
}

function toBigInt(value: number | bigint | undefined): bigint | undefined {
  if (typeof value === 'bigint') return value;
  return value !== undefined && Number.isInteger(value) ? BigInt(value) : undefined;
}

function toPathFile(handle: Awaited<ReturnType<Promises['open']>>): PathFile {
  return {
    read: async (into, offset) => (await handle.read(into, 0, into.length, offset)).bytesRead,
    async write(data, offset) {
      for (let at = 0; at < data.length;)
        at += (await handle.write(data, at, data.length - at, offset + at)).bytesWritten;
    },
    truncate: (size) => handle.truncate(size),
    // If the handle has no `sync`, the adapter closes the file to make its writes durable.
    ...((handle as Partial<typeof handle>).sync && { sync: () => handle.sync() }),
    close: () => handle.close(),
  };
}

/**
 * Rounds a time down. The dates in Node's own stats are rounded to the nearest millisecond,
 * sometimes into the next second. Returns undefined for an imitation that has only dates.
 */
function cutToMillisecond(ms: number | undefined): Date | undefined {
  return typeof ms === 'number' ? new Date(Math.floor(ms)) : undefined;
}

function toDate({ seconds, nanoseconds }: Timestamp): Date {
  return new Date(seconds * 1000 + Math.floor(nanoseconds / 1e6));
}

/** Avoids a Date, which Node turns into a double that may fall in the previous millisecond. */
function toHostTime({ seconds, nanoseconds }: Timestamp): string {
  return nearestTime({ seconds, nanoseconds: nanoseconds - (nanoseconds % 1e6) });
}

/** Never follows a symbolic link. If the API has no `lutimes`, a link keeps its times. */
async function setTimes(
  api: Promises,
  path: string,
  times: readonly [atime: Date | string, mtime: Date | string],
): Promise<void> {
  const isLink = 'lstat' in api && (await api.lstat(path)).isSymbolicLink();
  if (isLink) await (api as Partial<Promises>).lutimes?.(path, ...times);
  else await api.utimes(path, ...times);
}
