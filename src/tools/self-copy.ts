// Finds out whether the target of a copy lies inside its source. The two may be unrelated objects,
// such as a folder and an NFS view of it, so comparing their paths would not tell.
import { posix } from 'node:path';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import { identityOf, isSameState } from '../vfs/identity.js';
import { splitPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Volume } from '../vfs/volume.js';
import type { ObjectIn } from './same-contents.js';
import type { WalkEntry } from './walk.js';

const ENTRIES_TO_CHOOSE_FROM = 8;

export class CopyIntoItself extends FsError {
  constructor(fromPath: string, targetInSource?: string) {
    const where =
      targetInSource === undefined ? '' : ` (the target is ${targetInSource} in the source)`;
    super('EINVAL', `copying ${fromPath} into itself${where}`);
  }
}

/**
 * Whether two volumes say that they show the same directory. False means that they cannot tell.
 * This needs no write, and works through a cache that would hide the copy's output.
 */
export async function isSameDirectory(
  [volumeA, a]: ObjectIn,
  [volumeB, b]: ObjectIn,
): Promise<boolean> {
  if (!isSameState(a, b)) return false;
  const caller = servingUser();
  try {
    // The identity of a volume's root says nothing about where that root is, so compare an entry
    // that can be in only one directory. Identities can repeat between unrelated stores, so the
    // times must agree as well.
    const { entries } = await volumeB.list(b, 0n, ENTRIES_TO_CHOOSE_FROM, caller);
    const entry = entries.find(
      ({ error, attributes: { type, links } }) => !error && (type === 'directory' || links === 1),
    );
    const twin = entry && (await volumeA.lookup(a, entry.name, caller));
    if (!twin || !isSameState(twin, entry.attributes)) return false;
    const identity = await identityOf(volumeB, entry.attributes, caller);
    return identity === (await identityOf(volumeA, twin, caller));
  } catch {
    return false;
  }
}

/**
 * Watches for the directories that a copy makes to turn up in its source. If the target is `a/b` in
 * the source, then the copy of `a/b` appears there as `a/b/a/b`. If that was there before, its own
 * copy appears as `a/b/a/b/a/b`, and so on. So no temporary file is needed to find out.
 */
export class OutputWatch {
  /** The paths of all the source's directories, if they were listed before anything was made. */
  #directories: ReadonlySet<string> | undefined;

  constructor(
    private readonly source: Volume,
    private readonly fromPath: string,
  ) {}

  /** Spares the look-ups before a directory is made, whose answers a cache would go on giving. */
  knowAllDirectories(entries: readonly WalkEntry[]): void {
    this.#directories = new Set(entries.map(({ path }) => path));
  }

  /** Returns a check to run once the copy of this directory has been made. */
  async beforeMaking(entry: WalkEntry): Promise<() => Promise<void>> {
    const names = splitPath(entry.path).slice(-entry.depth);
    const absent: string[][] = [];
    for (const unit of repeatingUnitsOf(names)) {
      const isThere =
        this.#directories?.has([entry.path, ...unit].join('/')) ?? (await this.#has(entry, unit));
      if (!isThere) absent.push(unit);
    }
    return async () => {
      for (const unit of absent) {
        if (await this.#has(entry, unit))
          throw new CopyIntoItself(this.fromPath, posix.join(this.fromPath, ...unit));
      }
    };
  }

  async #has({ attributes }: WalkEntry, names: readonly string[]): Promise<boolean> {
    let node: Attributes | undefined = attributes;
    try {
      for (const name of names) {
        node = await this.source.lookup(node, name, servingUser());
        if (node?.type !== 'directory') return false;
      }
      return true;
    } catch {
      // The walk reports a directory that cannot be read.
      return false;
    }
  }
}

/** For `a/b/a/b`, returns `a/b` and `a/b/a/b`. */
function repeatingUnitsOf(names: readonly string[]): string[][] {
  return names
    .map((_, index) => names.slice(0, index + 1))
    .filter(
      (unit) =>
        names.length % unit.length === 0 &&
        names.every((name, index) => name === unit[index % unit.length]),
    );
}
