import { opendir, readdirSync } from 'node:fs';
import { promisify } from 'node:util';
import { KIB } from '../../support/bytes.js';
import { wait, type Task } from '../../support/task.js';
import { isSameNode } from '../../vfs/identity.js';
import { keptListings, NameListing } from '../../vfs/name-listing.js';
import { compareTimes, toMilliseconds } from '../../vfs/time.js';
import type { Attributes, DirectoryPage } from '../../vfs/volume.js';
import { decodeText } from '../../xdr/index.js';
import { native } from './system-calls.js';
import type { HostTree, Located } from './tree.js';
import { requireEntranceOf } from './unpinned.js';

/** A directory up to this size is read directly; a larger one on the thread pool, in batches. */
const SMALL_DIRECTORY = 32 * KIB;

interface Snapshot {
  readonly names: NameListing;
  readonly directory: Attributes;
  /** Whether any later change is sure to show in the directory's ctime. */
  readonly isSettled: boolean;
}

/** Lists directories. Their names are kept from page to page; attributes are always read anew. */
export class Listings {
  readonly #snapshots = keptListings<bigint, Snapshot>(({ names }) => names);

  /** A large directory is read by one call at a time, which bounds the memory that it takes. */
  readonly #reading = new Map<bigint, Promise<void>>();

  constructor(private readonly tree: HostTree) {}

  *page(directory: Located, after: bigint, limit: number): Task<DirectoryPage> {
    const { tree } = this;
    const entrance = yield* tree.enter(directory.node);
    try {
      const listing = yield* this.#namesOf(directory.attributes, entrance.prefix, after === 0n);
      // Every name of a page may have gone since the snapshot.
      for (let cookie = after; ;) {
        const { names, end } = listing.after(cookie, limit);
        const entries = tree.recognize(directory.node, names);
        const others = names.slice(entries.length);
        const all = yield* wait(
          tree.calls.lstatAll(others.map(({ name }) => entrance.prefix + name)),
        );
        // While the call waited, the directory may have been swapped for a symbolic link.
        requireEntranceOf(tree, entrance.prefix, directory.node);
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
      tree.leave(entrance);
    }
  }

  /** A listing under way may miss names that came after its start, so it goes on with any snapshot. */
  *#namesOf(directory: Attributes, path: string, isStart: boolean): Task<NameListing> {
    for (let reading; (reading = this.#reading.get(directory.id));)
      yield* wait(reading.catch(() => undefined));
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

/** Whether the clock tick of an object's ctime has passed. Disks with whole seconds have long ones. */
export function isSettled({ ctime }: Attributes): boolean {
  return Date.now() - toMilliseconds(ctime) > (ctime.nanoseconds === 0 ? 2100 : 25);
}

/** Gives a promise if the directory is read on the thread pool. */
export function readNames(
  { calls, descriptors }: HostTree,
  path: string,
  { size, links }: Attributes,
  add: (name: string) => void,
): Promise<void> | undefined {
  // Latin-1 gives each byte a character, so nothing is lost, and most names need no more work.
  const addBytes = (bytes: string): void =>
    add(/^[ -~]*$/.test(bytes) ? bytes : decodeText(Buffer.from(bytes, 'latin1')));
  if (calls.isDirect && size > 0 && size <= SMALL_DIRECTORY && links < 2000) {
    return void readdirSync(native(path), 'latin1').forEach(addBytes);
  }
  descriptors.reserve();
  return readInBatches(path, addBytes).finally(() => descriptors.cancel());
}

async function readInBatches(path: string, add: (name: string) => void): Promise<void> {
  const directory = await promisify(opendir)(native(path), {
    encoding: 'latin1',
    bufferSize: 1024,
  });
  for await (const { name } of directory) add(name);
}
