import { opendir, readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { KIB } from '../../support/bytes.js';
import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { isSameNode } from '../../vfs/identity.js';
import { createListingCache, NameListing, type ListedName } from '../../vfs/name-listing.js';
import { compareTimes, toMilliseconds } from '../../vfs/time.js';
import type { DirectoryEntry, DirectoryPage } from '../../vfs/volume.js';
import { decodeText } from '../../xdr/index.js';
import type { Located } from './located.js';
import type { HostNode } from './node-index.js';
import { directCalls, nativePath } from './system-calls.js';
import type { HostTree } from './tree.js';
import { requirePrefixOf } from './unpinned.js';

/** A directory up to this size is read directly; a larger one on the thread pool, in batches. */
const SMALL_DIRECTORY = 32 * KIB;

interface Snapshot {
  readonly names: NameListing;
  readonly directory: Attributes;
  /** Whether any later change is sure to show in the directory's ctime. */
  readonly isSettled: boolean;
}

/** Lists directories. Names are cached between pages, but attributes are always read afresh. */
export class Listings {
  readonly #snapshots = createListingCache<bigint, Snapshot>(({ names }) => names);

  /** The reads in progress. Only one call at a time reads a large directory, to limit memory. */
  readonly #reading = new Map<bigint, Promise<void>>();

  constructor(private readonly tree: HostTree) {}

  *page(directory: Located, after: bigint, limit: number): Task<DirectoryPage> {
    const { tree } = this;
    const entered = yield* tree.enter(directory.node);
    try {
      const listing = yield* this.#namesOf(directory.attributes, entered.prefix, after === 0n);
      // Every name of a page may have been removed since the snapshot. Then try the next page.
      for (let cookie = after; ;) {
        const { names, end } = listing.after(cookie, limit);
        const entries = statKnownEntries(tree, directory.node, names);
        const others = names.slice(entries.length);
        const all = yield* wait(
          tree.calls.lstatAll(others.map(({ name }) => entered.prefix + name)),
        );
        // While the call waited, the directory may have been swapped for a symbolic link.
        requirePrefixOf(tree, entered.prefix, directory.node);
        others.forEach(({ name, cookie }, at) => {
          const stats = all[at];
          if (!stats) return;
          const attributes = tree.identity.attributesOf(stats);
          tree.index.record(directory.node, name, attributes);
          entries.push({ name, cookie, attributes });
        });
        if (end && listing.isSmall) this.#snapshots.delete(directory.attributes.id);
        if (end || entries.length > 0) return { entries, end };
        cookie = names.at(-1)?.cookie ?? cookie;
      }
    } finally {
      tree.leave(entered);
    }
  }

  /**
   * Returns a directory's names. A new listing needs a current snapshot. A listing in progress may
   * use an old snapshot, because it is allowed to miss names that were added after it began.
   */
  *#namesOf(directory: Attributes, path: string, isStart: boolean): Task<NameListing> {
    let otherRead = this.#reading.get(directory.id);
    while (otherRead) {
      yield* wait(otherRead.catch(() => undefined));
      otherRead = this.#reading.get(directory.id);
    }
    const kept = this.#snapshots.get(directory.id);
    if (kept && isSameNode(kept.directory, directory)) {
      const isCurrent = kept.isSettled && compareTimes(kept.directory.ctime, directory.ctime) === 0;
      if (isCurrent || !isStart) return kept.names;
    }
    const snapshot = { names: new NameListing(), directory, isSettled: isSettled(directory) };
    const reading = readNames(this.tree, path, directory, (name) => snapshot.names.add(name));
    if (reading) this.#reading.set(directory.id, reading);
    try {
      yield* wait(reading);
    } finally {
      this.#reading.delete(directory.id);
    }
    this.#snapshots.set(directory.id, snapshot);
    return snapshot.names;
  }
}

/**
 * Reads the attributes of a located directory's entries by their plain paths, which the kernel
 * resolves much faster than descriptor paths. A symbolic link could redirect a plain path, so this
 * stops at the first entry that is not the inode that the index has under that name.
 */
function statKnownEntries(
  tree: HostTree,
  directory: HostNode,
  names: readonly ListedName[],
): DirectoryEntry[] {
  const known: DirectoryEntry[] = [];
  if (!tree.calls.isDirect || !tree.descriptorFolder) return known;
  try {
    const prefix = `${tree.plainPathOf(directory)}/`;
    for (const { name, cookie } of names) {
      const stats = directCalls.lstat(prefix + name);
      if (!stats) break;
      const attributes = tree.identity.attributesOf(stats);
      const node = tree.index.get(attributes.id);
      if (node?.parent !== directory || node.name !== name || !isSameNode(attributes, node)) break;
      known.push({ name, cookie, attributes });
    }
  } catch {
    // The caller falls back to the slower look-up through the directory's descriptor.
  }
  return known;
}

/**
 * Whether the clock tick of an object's ctime has passed, so that any further change must move the
 * ctime. A file system that stores whole seconds has ticks of up to two seconds.
 */
export function isSettled({ ctime }: Attributes): boolean {
  return Date.now() - toMilliseconds(ctime) > (ctime.nanoseconds === 0 ? 2100 : 25);
}

/** Calls `add` with each name of a directory. Returns a promise if it uses the thread pool. */
export function readNames(
  { calls, descriptors }: HostTree,
  path: string,
  { size, links }: Attributes,
  add: (name: string) => void,
): Promise<void> | undefined {
  // Latin-1 maps each byte to one character, so no byte is lost. ASCII names need no decoding.
  const addBytes = (bytes: string): void =>
    add(/^[ -~]*$/.test(bytes) ? bytes : decodeText(Buffer.from(bytes, 'latin1')));
  if (calls.isDirect && size > 0 && size <= SMALL_DIRECTORY && links < 2000) {
    readdirSync(nativePath(path), 'latin1').forEach(addBytes);
    return undefined;
  }
  descriptors.reserve();
  return readInBatches(path, addBytes).finally(() => descriptors.cancel());
}

async function readInBatches(path: string, add: (name: string) => void): Promise<void> {
  const directory = await promisify(opendir)(nativePath(path), {
    encoding: 'latin1',
    bufferSize: 1024,
  });
  for await (const { name } of directory) add(name);
}
