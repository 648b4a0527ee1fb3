import { codeOf } from '../../support/errors.js';
import { extrasOf, type BackendExtras } from '../backend-extras.js';
import { FsError } from '../error.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import { toTimestamp } from '../time.js';
import type { Caller, Timestamp } from '../volume.js';

const TYPES: readonly unknown[] = [
  'file',
  'directory',
  'symlink',
  'block-device',
  'character-device',
  'socket',
  'fifo',
];

/** Tells one of a back end's objects from the others. Undefined where the back end has no ids. */
export type ObjectKey = PathStat['id'] | string;

/** Asks a back end about paths, and makes sure that no symbolic link lay on the way. */
export class PathStats {
  /** Whether the back end would follow a link that has taken the place of a directory. */
  readonly mayFollowLinks: boolean;
  readonly #extras: BackendExtras;
  /** The checks begun in this tick, which the entries of a listing share. */
  readonly #checks = new Map<Caller, Map<string, Promise<boolean>>>();

  constructor(private readonly backend: PathBackend) {
    this.#extras = extrasOf(backend);
    this.mayFollowLinks = this.#extras.mayFollowLinks ?? backend.readLink !== undefined;
  }

  /**
   * Undefined if nothing is there, and ESTALE if a directory above it no longer is one. The
   * directories are asked about together with the path, so that they cost no round trip.
   */
  async at(path: string, caller: Caller): Promise<PathStat | undefined> {
    if (!this.mayFollowLinks || path === '/') return this.#stat(path, caller);
    const way = Promise.all(directoriesAbove(path).map((above) => this.#check(above, caller)));
    const [stat] = await Promise.allSettled([this.#stat(path, caller), way]);
    if ((await way).includes(false)) throw new FsError('ESTALE');
    if (stat.status === 'rejected') throw stat.reason;
    return stat.value;
  }

  /** As {@link at}, where a path that has lost a directory counts as leading to nothing. */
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
    this.#checks.set(caller, checks.set(directory, check));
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
    }
    if (!stat) return undefined;
    if (!TYPES.includes(stat.type))
      throw new TypeError(`stat('${path}') must give a type, such as 'file' or 'directory'`);
    if (stat.type === 'file' && !(Number.isSafeInteger(stat.size) && stat.size >= 0)) {
      throw new TypeError(`stat('${path}') must give the file's size in bytes`);
    }
    return stat;
  }
}

function directoriesAbove(path: string): string[] {
  const directories = ['/'];
  for (let end = path.indexOf('/', 1); end > 0; end = path.indexOf('/', end + 1))
    directories.push(path.slice(0, end));
  return directories;
}

/** Text that changes with a file's contents. */
export function stampOf({ size, mtime }: PathStat): string {
  return `${size} ${timeText(mtime)}`;
}

/** Whether two results of `stat` could be of one object at one moment. */
export function looksAlike(a: PathStat, b: PathStat): boolean {
  return (
    (['type', 'mode', 'uid', 'gid', 'links'] as const).every((name) => a[name] === b[name]) &&
    stampOf(a) === stampOf(b) &&
    timeText(a.ctime) === timeText(b.ctime)
  );
}

function timeText(time: Date | Timestamp | undefined): string {
  const stamp = time && toTimestamp(time);
  return `${stamp?.seconds} ${stamp?.nanoseconds}`;
}
