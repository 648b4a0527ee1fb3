import { wait, type Awaitable, type Task } from '../../support/task.js';
import { isSameState } from '../../vfs/rules.js';
import type { Change, NodeRef, Place } from '../../vfs/volume.js';
import type { ChangeLog } from './change-log.js';
import type { Records } from './records.js';

interface Claim {
  readonly places: readonly Place[];
  isContested: boolean;
}

/** Keeps the records true through the changes that are made by way of the cache. */
export class Invalidation {
  readonly #claims = new Set<Claim>();

  constructor(
    private readonly records: Records,
    private readonly changes: ChangeLog,
  ) {}

  /** Notes that these names are about to change. The claim must be released. */
  claim(places: readonly Place[]): Claim {
    const claim = { places, isContested: false };
    for (const other of this.#claims) {
      if (other.places.some((theirs) => places.some((ours) => isSamePlace(ours, theirs)))) {
        claim.isContested = other.isContested = true;
      }
    }
    this.#claims.add(claim);
    return claim;
  }

  /** Where two changes overlapped on one name, it is not known which objects they reached. */
  release(claim: Claim): void {
    this.#claims.delete(claim);
    if (!claim.isContested) return;
    this.changes.doubtAll();
    this.records.clear();
  }

  /** Forgets what a change touches before it starts, and learns what it reports when it ends. */
  *around<T>(
    nodes: readonly NodeRef[],
    places: readonly Place[],
    act: () => Awaitable<T>,
    changesOf: (result: T) => Change[],
  ): Task<T> {
    const { records, changes } = this;
    const touched = [...nodes, ...places.map(({ directory }) => directory)];
    for (const ref of touched) {
      changes.begin(ref);
      const record = records.find(ref);
      if (!record) continue;
      record.expires = 0;
      record.fetching = undefined;
      records.clearContents(record, true);
    }
    for (const { directory, name } of places)
      records.remove(records.find(directory)?.names?.get(name));

    const [now, since] = [performance.now(), changes.clock];
    try {
      const result = yield* wait(act());
      for (const { before, after } of changesOf(result)) {
        if (!changes.isUntouched(after, since, touched.filter(({ id }) => id === after.id).length))
          continue;
        // If nothing else has happened to a directory, its other names still hold.
        const record = records.find(after);
        if (before && record?.attributes && isSameState(record.attributes, before))
          record.attributes = after;
        records.learn(after, now);
      }
      return result;
    } finally {
      for (const ref of touched) changes.end(ref);
    }
  }
}

function isSamePlace(a: Place, b: Place): boolean {
  return a.name === b.name && a.directory.id === b.directory.id;
}
