import { posix } from 'node:path';
import { FsError } from './error.js';
import { requireDirectory } from './file-types.js';
import { checkName, isDotName } from './names.js';
import type { Attributes, Caller, DirectoryEntry, NodeRef, Place, Volume } from './volume.js';

const MAX_LINKS_FOLLOWED = 40;
const PAGE_ENTRIES = 512;

/** Where a path leads. */
export interface Destination {
  /** Undefined if only the last name is missing. */
  readonly node: Attributes | undefined;
  /** Undefined if the path ends in no name of its own: the root, `.` or `..`. */
  readonly place: (Place & { readonly directory: Attributes }) | undefined;
}

export function splitPath(path: string): string[] {
  return path.split('/').filter((name) => name !== '');
}

/** A path from the root, with no `.` or `..`, worked out from its text alone. */
export function normalizePath(path: string): string {
  return posix.resolve('/', path);
}

export function joinPath(directory: string, name: string): string {
  return directory.endsWith('/') ? directory + name : `${directory}/${name}`;
}

/** Follows a path from the root. Symbolic links are followed within the volume, as after chroot. */
export async function resolvePath(
  volume: Volume,
  path: string,
  followLast: boolean,
  caller: Caller,
): Promise<Destination> {
  const root = await volume.root(caller);
  const ahead = splitPath(path).reverse();
  let here: Destination = { node: root, place: undefined };
  for (let name, linksFollowed = 0; (name = ahead.pop());) {
    const directory = here.node;
    if (!directory) throw new FsError('ENOENT');
    requireDirectory(directory);
    checkName(name, volume.capabilities);
    here = isDotName(name)
      ? {
          node: name === '.' ? directory : await volume.parent(directory, caller),
          place: undefined,
        }
      : { node: await volume.lookup(directory, name, caller), place: { directory, name } };
    if (here.node?.type !== 'symlink' || (ahead.length === 0 && !followLast)) continue;
    if (++linksFollowed > MAX_LINKS_FOLLOWED) throw new FsError('ELOOP');
    const target = await volume.readLink(here.node, caller);
    ahead.push(...splitPath(target).reverse());
    here = { node: target.startsWith('/') ? root : directory, place: undefined };
  }
  return here;
}

/** Every entry of a directory, a page at a time. */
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
