import * as fs from 'node:fs';
import { promisify } from 'node:util';
import { codeOf } from '../../support/errors.js';
import type { Awaitable } from '../../support/task.js';
import { decodeText, encodeText } from '../../xdr/index.js';
import {
  closeUnlessLive,
  liveStores,
  postponeClose,
  type FileId,
} from '../live-stores/registry.js';
import { fromNodeStats, type HostStats } from './stats.js';
import type { UtimesArgument } from './times.js';

/** The system calls that a host volume makes, either synchronously or on Node's thread pool. */
export interface SystemCalls {
  /** Whether the calls are synchronous, so that no other request can run between two of them. */
  readonly isDirect: boolean;
  /** Returns undefined if the path does not exist. */
  lstat(path: string): Awaitable<HostStats | undefined>;
  lstatAll(paths: readonly string[]): Awaitable<(HostStats | undefined)[]>;
  fstat(fd: number): Awaitable<HostStats>;
  statfs(path: string): Awaitable<fs.StatsFs>;
  realpath(path: string): Awaitable<string>;
  open(path: string, flags: number, mode?: number): Awaitable<number>;
  /** If the file belongs to an open SQLite store, the close is postponed until the store closes. */
  close(fd: number): Awaitable<void>;
  read(fd: number, into: Uint8Array, start: number, position: number): Awaitable<number>;
  write(fd: number, data: Uint8Array, start: number, position: number): Awaitable<number>;
  ftruncate(fd: number, size: number): Awaitable<void>;
  readlink(path: string): Awaitable<string>;
  symlink(target: string, path: string): Awaitable<void>;
  mkdir(path: string, mode: number): Awaitable<unknown>;
  link(existing: string, path: string): Awaitable<void>;
  rename(from: string, to: string): Awaitable<void>;
  unlink(path: string): Awaitable<void>;
  rmdir(path: string): Awaitable<void>;
  chmod(path: string, mode: number): Awaitable<void>;
  fchmod(fd: number, mode: number): Awaitable<void>;
  chown(path: string, uid: number, gid: number, follow: boolean): Awaitable<void>;
  utimes(
    path: string,
    atime: UtimesArgument,
    mtime: UtimesArgument,
    follow: boolean,
  ): Awaitable<void>;
}

const ESCAPED_BYTE = /[\udc80-\udcff]/u;

/** Converts a path for `node:fs`. Bytes that are not valid UTF-8 survive only in a Buffer. */
export function nativePath(path: string): string | Buffer {
  return ESCAPED_BYTE.test(path) ? Buffer.from(encodeText(path)) : path;
}

const BIGINT = { bigint: true } as const;
const BIGINT_IF_THERE = { bigint: true, throwIfNoEntry: false } as const;

function lstatDirectly(path: string): HostStats | undefined {
  const stats = fs.lstatSync(nativePath(path), BIGINT_IF_THERE);
  return stats && fromNodeStats(stats);
}

function closeDirectly(fd: number): void {
  const close = (): void => fs.closeSync(fd);
  let file: FileId | undefined;
  try {
    if (liveStores.size > 0) file = fs.fstatSync(fd, BIGINT);
  } catch {
    // The descriptor must be closed even if `fstat` fails.
  }
  if (!file || !postponeClose(file, close)) close();
}

export const directCalls = {
  isDirect: true,
  lstat: lstatDirectly,
  lstatAll: (paths) => paths.map(lstatDirectly),
  fstat: (fd) => fromNodeStats(fs.fstatSync(fd, BIGINT)),
  statfs: (path) => fs.statfsSync(nativePath(path)),
  realpath: (path) => decodeText(fs.realpathSync.native(nativePath(path), 'buffer')),
  open: (path, flags, mode) => fs.openSync(nativePath(path), flags, mode),
  close: closeDirectly,
  read: (fd, into, start, position) => fs.readSync(fd, into, start, into.length - start, position),
  write: (fd, data, start, position) =>
    fs.writeSync(fd, data, start, data.length - start, position),
  ftruncate: (fd, size) => fs.ftruncateSync(fd, size),
  readlink: (path) => decodeText(fs.readlinkSync(nativePath(path), 'buffer')),
  symlink: (target, path) => fs.symlinkSync(nativePath(target), nativePath(path)),
  mkdir: (path, mode) => fs.mkdirSync(nativePath(path), mode),
  link: (existing, path) => fs.linkSync(nativePath(existing), nativePath(path)),
  rename: (from, to) => fs.renameSync(nativePath(from), nativePath(to)),
  unlink: (path) => fs.unlinkSync(nativePath(path)),
  rmdir: (path) => fs.rmdirSync(nativePath(path)),
  chmod: (path, mode) => fs.chmodSync(nativePath(path), mode),
  fchmod: (fd, mode) => fs.fchmodSync(fd, mode),
  chown: (path, uid, gid, follow) =>
    (follow ? fs.chownSync : fs.lchownSync)(nativePath(path), uid, gid),
  utimes: (path, atime, mtime, follow) =>
    (follow ? fs.utimesSync : fs.lutimesSync)(nativePath(path), atime, mtime),
} satisfies SystemCalls;

const { promises } = fs;
const read = promisify(fs.read);
const write = promisify(fs.write);
const fstat = promisify(fs.fstat);
const close = promisify(fs.close);

const lstat = (path: string): Promise<HostStats | undefined> =>
  promises.lstat(nativePath(path), BIGINT).then(fromNodeStats, (error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  });

export const pooledCalls = {
  isDirect: false,
  lstat,
  lstatAll: (paths) => Promise.all(paths.map(lstat)),
  fstat: (fd) => fstat(fd, BIGINT).then(fromNodeStats),
  statfs: (path) => promises.statfs(nativePath(path)),
  realpath: async (path) => decodeText(await promises.realpath(nativePath(path), 'buffer')),
  open: (path, flags, mode) => promisify(fs.open)(nativePath(path), flags, mode),
  close: (fd) =>
    closeUnlessLive(
      () => fstat(fd, BIGINT).catch(() => undefined),
      () => close(fd),
    ),
  read: async (fd, into, start, position) =>
    (await read(fd, into, start, into.length - start, position)).bytesRead,
  write: async (fd, data, start, position) =>
    (await write(fd, data, start, data.length - start, position)).bytesWritten,
  ftruncate: promisify(fs.ftruncate),
  readlink: async (path) => decodeText(await promises.readlink(nativePath(path), 'buffer')),
  symlink: (target, path) => promises.symlink(nativePath(target), nativePath(path)),
  mkdir: (path, mode) => promises.mkdir(nativePath(path), mode),
  link: (existing, path) => promises.link(nativePath(existing), nativePath(path)),
  rename: (from, to) => promises.rename(nativePath(from), nativePath(to)),
  unlink: (path) => promises.unlink(nativePath(path)),
  rmdir: (path) => promises.rmdir(nativePath(path)),
  chmod: (path, mode) => promises.chmod(nativePath(path), mode),
  fchmod: promisify(fs.fchmod),
  chown: (path, uid, gid, follow) =>
    (follow ? promises.chown : promises.lchown)(nativePath(path), uid, gid),
  utimes: (path, atime, mtime, follow) =>
    (follow ? promises.utimes : promises.lutimes)(nativePath(path), atime, mtime),
} satisfies SystemCalls;
