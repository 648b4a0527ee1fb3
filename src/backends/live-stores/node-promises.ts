import { constants } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { posix } from 'node:path';
import {
  refuseChunkFolder,
  refuseStoreFile,
  refuseStoreFolder,
  refuseStoreName,
  type FileMatcher,
} from './refusals.js';
import { closeUnlessLive, isSameFile, liveStores, type FileId } from './registry.js';

type Promises = typeof import('node:fs/promises');
type Method = (...args: unknown[]) => unknown;
type Check = (...args: string[]) => Promise<void>;

/**
 * Wraps an object that has the API of `node:fs/promises`, so that it refuses to touch the files of
 * a live store. Files are compared by device and inode, so the wrapper does no harm if the object
 * is not the real file system.
 */
export function protectingLiveStores(api: Promises): Promises {
  async function matcherAt(path: string, follows: boolean): Promise<FileMatcher> {
    const { stat, lstat } = api as Partial<Promises>;
    const look = (follows ? stat : lstat) ?? stat ?? lstat;
    const file = await idOf(() => look?.call(api, path, { bigint: true }));
    return (other) => file !== undefined && isSameFile(file, other);
  }
  async function checkRead(path: string): Promise<void> {
    refuseStoreFile(await matcherAt(path, true));
  }
  async function checkChange(path: string, follows = false): Promise<void> {
    const directory = posix.dirname(path);
    const isDirectory = await matcherAt(directory, true);
    refuseStoreFile(await matcherAt(path, follows));
    refuseStoreName(isDirectory, posix.basename(path));
    refuseChunkFolder(isDirectory, posix.basename(path));
    refuseChunkFolder(await matcherAt(posix.dirname(directory), true), posix.basename(directory));
  }
  async function checkMove(from: string, to: string): Promise<void> {
    await Promise.all([checkChange(from), checkChange(to)]);
    refuseStoreFolder(await matcherAt(from, false));
  }
  const ofName: Check = (path) => checkChange(path);
  const ofTarget: Check = (path) => checkChange(path, true);
  const checked = withChecks(api, {
    open: (path, flags) => (onlyReads(flags) ? checkRead(path) : checkChange(path, true)),
    readFile: checkRead,
    writeFile: ofTarget,
    chmod: ofTarget,
    utimes: ofTarget,
    lchown: ofName,
    lutimes: ofName,
    unlink: ofName,
    rmdir: ofName,
    mkdir: ofName,
    symlink: (_target, path) => checkChange(path),
    link: checkMove,
    rename: checkMove,
  });
  return replacing(checked, (name, method) =>
    name === 'open'
      ? async (...args) => protectingHandle((await method(...args)) as FileHandle)
      : method,
  );
}

function onlyReads(flags: string | number): boolean {
  if (typeof flags === 'string') return flags === 'r';
  return (flags & (constants.O_WRONLY | constants.O_RDWR)) === 0;
}

/** Checks each use of an open file, because the file may become part of a live store later. */
function protectingHandle(handle: FileHandle): FileHandle {
  let id: Promise<FileId | undefined> | undefined;
  const identify = (): Promise<FileId | undefined> => {
    id ??= idOf(() => handle.stat({ bigint: true }));
    return id;
  };
  const check: Check = async () => {
    const file = await identify();
    if (file) refuseStoreFile((other) => isSameFile(file, other));
  };
  const checked = withChecks(handle, { read: check, write: check, truncate: check });
  return replacing(checked, (name, method) =>
    name === 'close' ? () => closeUnlessLive(identify, () => handle.close()) : method,
  );
}

/**
 * Returns undefined if `look` fails or gives no ids. The guarded call then reports its own error.
 */
async function idOf(look: () => Promise<unknown> | undefined): Promise<FileId | undefined> {
  try {
    const { dev, ino } = (await look()) as Record<keyof FileId, bigint | number>;
    return { dev: BigInt(dev), ino: BigInt(ino) };
  } catch {
    return undefined;
  }
}

function withChecks<T extends object>(target: T, checks: Partial<Record<keyof T, Check>>): T {
  return replacing(target, (name, method) => {
    const check = Object.hasOwn(checks, name) ? checks[name] : undefined;
    if (!check) return method;
    return (...args) =>
      liveStores.size === 0
        ? method(...args)
        : check(...(args as string[])).then(() => method(...args));
  });
}

/**
 * Returns a view of an object in which `replace` supplies each method. A method that the object
 * lacks is missing from the view too.
 */
function replacing<T extends object>(
  target: T,
  replace: (name: keyof T, method: Method) => Method,
): T {
  // The proxy's target is empty, because a proxy may not replace the methods of a frozen target.
  return new Proxy({} as T, {
    has: (_empty, name) => name in target,
    get(_empty, name) {
      const value: unknown = target[name as keyof T];
      if (typeof value !== 'function') return value;
      return replace(name as keyof T, (value as Method).bind(target));
    },
  });
}
