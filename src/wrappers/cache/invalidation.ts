import { monotonicMs } from '../../support/clock.js';
import { isPromise, wait, type Awaitable, type Task } from '../../support/task.js';
import { isSameState } from '../../vfs/identity.js';
import type { Change, NodeRef, Place } from '../../vfs/volume.js';
import type { ChangeLog } from './change-log.js';
import type { Records } from './records.js';

const ASCII = /^\p{ASCII}*$/u;

interface Claim {
  readonly places: readonly Place[];
  isContested: boolean;
}

/** Keeps the records true through the changes that are made by way of the cache. */
export class Invalidation {
  readonly #claims: Claim[] = [];

  constructor(
    private readonly records: Records,
    private readonly changes: ChangeLog,
    private readonly ignoresCase: boolean,
  ) {}

  /** Notes that these names are about to change. The claim must be released. */
  claim(places: readonly Place[]): Claim {
    const claim = { places, isContested: false };
    for (const other of this.#claims) {
      if (other.places.some((theirs) => places.some((ours) => isSamePlace(ours, theirs)))) {
        claim.isContested = other.isContested = true;
      }
    }
    this.#claims.push(claim);
    return claim;
  }

  /** Where two changes overlapped on one name, it is not known which objects they reached. */
  release(claim: Claim): void {
    this.#claims.splice(this.#claims.indexOf(claim), 1);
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
    const touched = nodes.slice();
    for (const { directory } of places) touched.push(directory);
    // A name may answer to other spellings: in another case, or in another Unicode form.
    const keepsNames = !this.ignoresCase && places.every(({ name }) => ASCII.test(name));
    for (const ref of touched) {
      const record = records.find(ref);
      if (!record) continue;
      records.expire(record);
      record.fetching = undefined;
      records.clearContents(record, keepsNames);
    }
    for (const { directory, name } of places)
      records.remove(records.find(directory)?.names?.get(name));

    const [now, since] = [monotonicMs(), changes.clock];
    let isRunning = false;
    try {
      const answer = act();
      if ((isRunning = isPromise(answer))) for (const ref of touched) changes.begin(ref);
      const result = yield* wait(answer);
      for (const { before, after } of changesOf(result)) {
        const own = isRunning ? touched.filter(({ id }) => id === after.id).length : 0;
        if (!changes.isUntouched(after, since, own)) continue;
        // If nothing else has happened to a directory, its other names still hold.
        const record = records.find(after);
        if (before && record?.attributes && isSameState(record.attributes, before))
          record.attributes = after;
        records.learn(after, now);
      }
      return result;
    } finally {
      for (const ref of touched) changes.end(ref, isRunning);
    }
  }
}

function isSamePlace(a: Place, b: Place): boolean {
  return a.name === b.name && a.directory.id === b.directory.id;
}
