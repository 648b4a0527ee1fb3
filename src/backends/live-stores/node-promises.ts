import { constants } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { posix } from 'node:path';
import {
  refuseChunkFolder,
  refuseStoreFile,
  refuseStoreFolder,
  refuseStoreName,
  type Matcher,
} from './refusals.js';
import { closeUnlessLive, isSameFile, liveStores, type FileId } from './registry.js';

type Promises = typeof import('node:fs/promises');
type Method = (...args: unknown[]) => unknown;
type Check = (...args: string[]) => Promise<void>;

/**
 * Makes an object that is shaped like `node:fs/promises` leave live stores alone. Files are known by
 * device and inode, so it does no harm where the object is not the real file system.
 */
export function sparingLiveStores(api: Promises): Promises {
  async function matcherAt(path: string, follows: boolean): Promise<Matcher> {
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
      ? async (...args) => sparingHandle((await method(...args)) as FileHandle)
      : method,
  );
}

function onlyReads(flags: string | number): boolean {
  if (typeof flags === 'string') return flags === 'r';
  return (flags & (constants.O_WRONLY | constants.O_RDWR)) === 0;
}

/** The file may become part of a live store while it is open. */
function sparingHandle(handle: FileHandle): FileHandle {
  let id: Promise<FileId | undefined> | undefined;
  const identify = (): Promise<FileId | undefined> =>
    (id ??= idOf(() => handle.stat({ bigint: true })));
  const check: Check = async () => {
    const file = await identify();
    if (file) refuseStoreFile((other) => isSameFile(file, other));
  };
  const checked = withChecks(handle, { read: check, write: check, truncate: check });
  return replacing(checked, (name, method) =>
    name === 'close' ? () => closeUnlessLive(identify, () => handle.close()) : method,
  );
}

/** Undefined if there is no such file, or the object cannot tell. The call itself will say why. */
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

/** A view of an object with other methods in place of its own. What it lacks, the view lacks. */
function replacing<T extends object>(
  target: T,
  replace: (name: keyof T, method: Method) => Method,
): T {
  // The proxy is over an empty object, because that of a frozen one could replace nothing.
  return new Proxy({} as T, {
    has: (_empty, name) => name in target,
    get(_empty, name) {
      const value: unknown = target[name as keyof T];
      if (typeof value !== 'function') return value;
      return replace(name as keyof T, (value as Method).bind(target));
    },
  });
}
