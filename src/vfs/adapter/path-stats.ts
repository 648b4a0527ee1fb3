import { codeOf } from '../../support/errors.js';
import type { Timestamp } from '../attributes.js';
import { EXTRAS, extrasOf, type BackendExtras } from '../backend-extras.js';
import { FsError } from '../error.js';
import { isFileType } from '../modes.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import type { Caller } from '../volume.js';
import { timeOf } from './results.js';

/** A `stat` as nfskit's own layers pass it on. See `Attributes.isOwnerless`. */
export type InnerStat = PathStat & { readonly isOwnerless?: boolean | undefined };

/**
 * Distinguishes an object from all others in its back end. Undefined if the back end has no ids.
 */
export type ObjectKey = PathStat['id'] | string;

/**
 * Calls a back end's `stat`, validates the result, and checks that no parent directory has been
 * replaced by a symbolic link.
 */
export class PathStats {
  /** Whether the back end would follow a symbolic link that has replaced a directory. */
  readonly mayFollowLinks: boolean;
  readonly #extras: BackendExtras;
  /**
   * The directory checks started in this tick. The entries of a listing share them, so that each
   * parent directory is checked only once.
   */
  readonly #checks = new Map<Caller, Map<string, Promise<boolean>>>();
  /**
   * Whether a missing root means that the root was removed. Until a user's back end has described
   * its root once, the likely cause is that its `stat` has no case for `/`.
   */
  #hasHadRoot: boolean;

  constructor(private readonly backend: PathBackend) {
    this.#extras = extrasOf(backend);
    this.#hasHadRoot = EXTRAS in backend;
    this.mayFollowLinks = this.#extras.mayFollowLinks ?? backend.readLink !== undefined;
  }

  /**
   * Returns the `stat` of a path, or undefined if nothing is there. The parent directories are
   * checked concurrently with the path, so they add no round trip.
   * @throws FsError ESTALE if a parent is no longer a directory.
   */
  async at(path: string, caller: Caller): Promise<PathStat | undefined> {
    if (!this.mayFollowLinks || path === '/') return this.#stat(path, caller);
    const parentChecks = Promise.all(
      directoriesAbove(path).map((above) => this.#check(above, caller)),
    );
    const [stat] = await Promise.allSettled([this.#stat(path, caller), parentChecks]);
    if ((await parentChecks).includes(false)) throw new FsError('ESTALE');
    if (stat.status === 'rejected') throw stat.reason;
    return stat.value;
  }

  /** Works like {@link at}, but also returns undefined if a parent is no longer a directory. */
  async ifReachable(path: string, caller: Caller): Promise<PathStat | undefined> {
    try {
      return await this.at(path, caller);
    } catch (error) {
      if (codeOf(error) !== 'ESTALE') throw error;
      return undefined;
    }
  }

  keyOf(stat: PathStat): ObjectKey {
    return this.#extras.keyOf ? this.#extras.keyOf(stat) : stat.id;
  }

  #check(directory: string, caller: Caller): Promise<boolean> {
    if (this.#checks.size === 0) queueMicrotask(() => this.#checks.clear());
    const checks = this.#checks.get(caller) ?? new Map<string, Promise<boolean>>();
    const check = checks.get(directory) ?? this.#isDirectory(directory, caller);
    checks.set(directory, check);
    this.#checks.set(caller, checks);
    return check;
  }

  async #isDirectory(path: string, caller: Caller): Promise<boolean> {
    return (await this.#stat(path, caller))?.type === 'directory';
  }

  async #stat(path: string, caller: Caller): Promise<PathStat | undefined> {
    let stat: PathStat | undefined;
    try {
      stat = await this.backend.stat(path, caller);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT' && codeOf(error) !== 'ENOTDIR') throw error;
      return undefined;
    }
    if (!this.#hasHadRoot && path === '/') {
      if (!stat) throw new TypeError("stat('/') must give { type: 'directory' } for the root");
      this.#hasHadRoot = true;
    }
    if (!stat) return undefined;
    const problem = problemWith(stat);
    if (problem) throw new TypeError(`stat('${path}') must give ${problem}`);
    return stat;
  }
}

/** Says what a `stat` lacks, if anything. */
export function problemWith({ type, size }: PathStat): string | undefined {
  if (!isFileType(type)) return "a type, such as 'file' or 'directory'";
  if (type === 'file')
    return Number.isSafeInteger(size) && size >= 0 ? undefined : "the file's size in bytes";
  // A negative size is shown as 0.
  const isBad = typeof size === 'number' && !Number.isSafeInteger(size);
  return isBad ? 'a size in bytes, or none' : undefined;
}

function directoriesAbove(path: string): string[] {
  const directories = ['/'];
  for (let end = path.indexOf('/', 1); end > 0; end = path.indexOf('/', end + 1))
    directories.push(path.slice(0, end));
  return directories;
}

/** Returns a file's stamp: a string that changes when its contents do. */
export function stampOf({ size, mtime, versionToken }: PathStat): string {
  return `${size} ${versionToken ?? timeText(mtime)}`;
}

/** Whether two results of `stat` could describe the same object at the same moment. */
export function looksAlike(a: PathStat, b: PathStat): boolean {
  return (
    (['type', 'mode', 'uid', 'gid', 'links'] as const).every((name) => a[name] === b[name]) &&
    stampOf(a) === stampOf(b) &&
    timeText(a.ctime) === timeText(b.ctime)
  );
}

function timeText(time: Date | Timestamp | undefined): string {
  const stamp = timeOf(time);
  return `${stamp?.seconds} ${stamp?.nanoseconds}`;
}
