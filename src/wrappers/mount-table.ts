import { memoryFs } from '../backends/memory/index.js';
import { OptionError } from '../support/errors.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { viewOfVolumes } from '../vfs/adapter/over-volumes.js';
import type { Attributes, FileType } from '../vfs/attributes.js';
import { VolumesByPath, type ViewPage, type VolumePath } from '../vfs/by-path.js';
import { FsError } from '../vfs/error.js';
import { FileSystem } from '../vfs/file-system.js';
import { allFinished } from '../vfs/health.js';
import { joinPath, normalizePath } from '../vfs/paths.js';
import type { Caller, Space, Volume } from '../vfs/volume.js';
import { readOnly } from './read-only.js';

interface MountedVolume {
  /** The path of the mount point, with a trailing slash. */
  readonly prefix: string;
  readonly volume: Volume;
}

/**
 * Joins several back ends into one tree. Missing folders above a mount point appear as read-only
 * folders. A rename or a hard link from one back end to another fails with EXDEV.
 * @param backends Maps each mount point, such as `/photos`, to its back end.
 */
export function mountTable(backends: Readonly<Record<string, Backend>>): FileSystem {
  const mounts = Object.entries(backends)
    .map(([path, backend]) => ({
      prefix: joinPath(normalizePath(path), ''),
      volume: toFileSystem(backend).volume,
    }))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  if (new Set(mounts.map(({ prefix }) => prefix)).size < mounts.length)
    throw new OptionError('two back ends have the same path');
  const volumes = [...new Set(mounts.map(({ volume }) => volume))];
  const close = (): Promise<unknown> => allFinished(volumes, (volume) => volume.close());
  return new FileSystem(viewOfVolumes(new MountTable(mounts), volumes, close));
}

class MountTable extends VolumesByPath {
  readonly #mounts: readonly MountedVolume[];
  readonly #empty: Volume;

  /** @param mounts Sorted with the longest prefix first. */
  constructor(mounts: readonly MountedVolume[]) {
    const empty = readOnly(memoryFs()).volume;
    super((path): VolumePath => {
      const mount = mounts.find(({ prefix }) => joinPath(path, '').startsWith(prefix));
      return mount
        ? { volume: mount.volume, path: path.slice(mount.prefix.length) }
        : { volume: empty, path };
    });
    this.#mounts = mounts;
    this.#empty = empty;
  }

  override async stat(path: string, caller: Caller): Promise<Attributes | undefined> {
    const found = await super.stat(path, caller);
    if (found?.type !== 'directory' && this.#namesToward(path).length > 0)
      return { ...(await this.#empty.root(caller)), mode: 0o555 };
    return found && this.#withMountInId(path, found);
  }

  override async readDir(path: string, caller: Caller): Promise<string[]> {
    const isReal = (await super.stat(path, caller))?.type === 'directory';
    return [...this.#namesToward(path), ...(isReal ? await super.readDir(path, caller) : [])];
  }

  override async readDirPage(
    path: string,
    cursor: string | undefined,
    caller: Caller,
  ): Promise<ViewPage> {
    const toward = this.#namesToward(path);
    const isReal = toward.length === 0 || (await super.stat(path, caller))?.type === 'directory';
    const { entries, next } = isReal
      ? await super.readDirPage(path, cursor, caller)
      : { entries: [] };
    const own = entries
      .filter(({ name }) => !toward.includes(name))
      .map((entry) => ({ ...entry, stat: entry.stat && this.#withMountInId(path, entry.stat) }));
    return { entries: [...toward.map((name) => ({ name })), ...own], next };
  }

  override async rename(from: string, to: string, caller: Caller): Promise<unknown> {
    this.#requireNoMountBelow(from);
    this.#requireNoMountBelow(to);
    return super.rename(from, to, caller);
  }

  override async remove(path: string, type: FileType, caller: Caller): Promise<unknown> {
    this.#requireNoMountBelow(path);
    return super.remove(path, type, caller);
  }

  /** Adds up the space of all back ends, because NFS asks about the file system as a whole. */
  override async space(caller: Caller): Promise<Space> {
    const all = await Promise.all(this.#mounts.map(async ({ volume }) => volume.space(caller)));
    const sum = (name: keyof Space): number => all.reduce((total, space) => total + space[name], 0);
    return {
      totalBytes: sum('totalBytes'),
      freeBytes: sum('freeBytes'),
      availableBytes: sum('availableBytes'),
      totalFiles: sum('totalFiles'),
      freeFiles: sum('freeFiles'),
    };
  }

  /**
   * Two back ends may use the same id. This adds the mount's index, so that two such files are not
   * mistaken for hard links to one file.
   */
  #withMountInId(path: string, found: Attributes): Attributes {
    const index = this.#mounts.findIndex(({ prefix }) => joinPath(path, '').startsWith(prefix));
    return { ...found, id: (BigInt(index) << 64n) | found.id };
  }

  /** The names in a directory that are mount points, or have a mount point below them. */
  #namesToward(path: string): string[] {
    const start = joinPath(path, '');
    return this.#mounts.flatMap(({ prefix }) =>
      prefix.startsWith(start) && prefix !== start ? prefix.slice(start.length).split('/', 1) : [],
    );
  }

  #requireNoMountBelow(path: string): void {
    if (this.#namesToward(path).length > 0)
      throw new FsError('EACCES', 'a folder that holds a mount');
  }
}
