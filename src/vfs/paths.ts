import { posix } from 'node:path';
import type { Attributes, NodeRef } from './attributes.js';
import { FsError } from './error.js';
import { requireDirectory } from './file-types.js';
import { checkName } from './names.js';
import type { Caller, DirectoryEntry, Place, Volume } from './volume.js';

const MAX_LINKS_FOLLOWED = 40;
export const PAGE_ENTRIES = 512;

/** The result of resolving a path. */
export interface Destination {
  /** The object at the path. Undefined if its directory exists but the last name does not. */
  readonly node: Attributes | undefined;
  /** The directory and name of the last component. Undefined for the root, `.` and `..`. */
  readonly place: (Place & { readonly directory: Attributes }) | undefined;
}

export function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '');
}

/** Makes a path absolute and removes `.` and `..`, without looking at any file system. */
export function normalizePath(path: string): string {
  return posix.resolve('/', path);
}

export function joinPath(directory: string, name: string): string {
  return directory.endsWith('/') ? directory + name : `${directory}/${name}`;
}

/** Resolves a path from the root. Symbolic links cannot lead out of the volume, as under chroot. */
export async function resolvePath(
  volume: Volume,
  path: string,
  followLast: boolean,
  caller: Caller,
): Promise<Destination> {
  const root = await volume.root(caller);
  const remaining = splitPath(path).reverse();
  let here: Destination = { node: root, place: undefined };
  let linksFollowed = 0;
  for (let name = remaining.pop(); name !== undefined; name = remaining.pop()) {
    const directory = here.node;
    if (!directory) throw new FsError('ENOENT');
    requireDirectory(directory);
    checkName(name, volume.capabilities);
    if (name === '.') here = { node: directory, place: undefined };
    else if (name === '..')
      here = { node: await volume.parent(directory, caller), place: undefined };
    else here = { node: await volume.lookup(directory, name, caller), place: { directory, name } };
    if (here.node?.type !== 'symlink' || (remaining.length === 0 && !followLast)) continue;
    linksFollowed++;
    if (linksFollowed > MAX_LINKS_FOLLOWED) throw new FsError('ELOOP');
    const target = await volume.readLink(here.node, caller);
    remaining.push(...splitPath(target).reverse());
    here = { node: target.startsWith('/') ? root : directory, place: undefined };
  }
  return here;
}

/** Yields every entry of a directory, reading it one page at a time. */
export async function* entriesOf(
  volume: Volume,
  directory: NodeRef,
  caller: Caller,
): AsyncGenerator<DirectoryEntry> {
  for (let cookie = 0n; ;) {
    const { entries, end } = await volume.list(directory, cookie, PAGE_ENTRIES, caller);
    yield* entries;
    if (end) return;
    cookie = entries.at(-1)?.cookie ?? cookie;
  }
}
