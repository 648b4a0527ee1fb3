import { monotonicMs } from '../../support/clock.js';
import { isPromise, wait, type Awaitable, type Task } from '../../support/task.js';
import type { Change, NodeRef } from '../../vfs/attributes.js';
import { isSameState } from '../../vfs/identity.js';
import type { Place } from '../../vfs/volume.js';
import type { ChangeLog } from './change-log.js';
import type { CacheRecords } from './records.js';

const ASCII = /^\p{ASCII}*$/u;

/** The names that one running create, link, remove or rename is changing. */
interface NameClaim {
  readonly places: readonly Place[];
  /** Whether another change to one of these names ran at the same time. */
  isContested: boolean;
}

/** Keeps the cache correct when a change is made through it. */
export class Invalidation {
  readonly #claims: NameClaim[] = [];
  #losses = 0;

  constructor(
    private readonly records: CacheRecords,
    private readonly changes: ChangeLog,
    private readonly ignoresCase: boolean,
  ) {}

  /** Clears the cache if the back end has dropped writes, because any file may have lost some. */
  noteLosses(losses: number): void {
    if (losses === this.#losses) return;
    this.#losses = losses;
    this.changes.markAllChanged();
    this.records.clear();
  }

  /** Runs a sync. If it fails, the back end may have dropped the object's writes. */
  *ifFailing(node: NodeRef, sync: () => Awaitable<void>): Task<void> {
    try {
      yield* wait(sync());
    } catch (error) {
      this.changes.markAllChanged();
      this.records.remove(this.records.find(node));
      throw error;
    }
  }

  /** Notes that these names are about to change. The claim must be released. */
  claim(places: readonly Place[]): NameClaim {
    const claim = { places, isContested: false };
    for (const other of this.#claims) {
      if (other.places.some((theirs) => places.some((ours) => isSamePlace(ours, theirs)))) {
        claim.isContested = true;
        other.isContested = true;
      }
    }
    this.#claims.push(claim);
    return claim;
  }

  /**
   * Ends a claim. If two changes to one name overlapped, their order is unknown, and so are the
   * objects that they affected. The whole cache is then cleared.
   */
  release(claim: NameClaim): void {
    this.#claims.splice(this.#claims.indexOf(claim), 1);
    if (!claim.isContested) return;
    this.changes.markAllChanged();
    this.records.clear();
  }

  /**
   * Runs the change `act`. It first invalidates the objects and names that the change affects, and
   * afterwards caches the attributes that the back end reports.
   * @param changesOf Picks those attributes out of the result of `act`.
   */
  *around<T>(
    nodes: readonly NodeRef[],
    places: readonly Place[],
    act: () => Awaitable<T>,
    changesOf: (result: T) => Change[],
  ): Task<T> {
    const { records, changes } = this;
    const touched = nodes.slice();
    for (const { directory } of places) touched.push(directory);
    // The directory's other cached names stay valid, unless one of them could be the changed name
    // in another case or Unicode form.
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

    const now = monotonicMs();
    const since = changes.clock;
    let isAsync = false;
    try {
      const answer = act();
      isAsync = isPromise(answer);
      if (isAsync) for (const ref of touched) changes.begin(ref);
      const result = yield* wait(answer);
      for (const { before, after } of changesOf(result)) {
        const own = isAsync ? touched.filter(({ id }) => id === after.id).length : 0;
        if (!changes.isUntouched(after, since, own)) continue;
        // If this was the only change to a directory, its other cached names are still valid. Store
        // the new attributes first, so that `learn` sees no difference and keeps them.
        const record = records.find(after);
        if (before && record?.attributes && isSameState(record.attributes, before))
          record.attributes = after;
        records.learn(after, now);
      }
      return result;
    } finally {
      for (const ref of touched) changes.end(ref, isAsync);
    }
  }
}

function isSamePlace(a: Place, b: Place): boolean {
  return a.name === b.name && a.directory.id === b.directory.id;
}
