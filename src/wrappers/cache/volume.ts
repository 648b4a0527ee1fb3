import { monotonicMs } from '../../support/clock.js';
import { andThen, isPromise, run, wait, type Awaitable, type Task } from '../../support/task.js';
import { ForwardingVolume } from '../../vfs/forwarding-volume.js';
import { keyOfUser, rightsIn } from '../../vfs/rights.js';
import type * as vfs from '../../vfs/volume.js';
import { ChangeLog } from './change-log.js';
import { Invalidation } from './invalidation.js';
import { CachedPage } from './page.js';
import { ReadAhead } from './read-ahead.js';
import { type NodeRecord, CacheRecords, type HitCounts, type CachedReply } from './records.js';
import { isCacheable, uncachedRecord, unlessRecalled } from './uncached.js';

/** The approximate heap size of one entry of a listing. */
const ENTRY_BYTES = 160;

/** For how long other calls share a request for a page that has not been answered. */
const SHARE_PAGE_MS = 1000;

/** Caches another volume's replies for a limited time. Changes made through it are seen at once. */
export class CachingVolume extends ForwardingVolume {
  readonly #records: CacheRecords;
  readonly #changes = new ChangeLog();
  readonly #readAhead: ReadAhead;
  readonly #counts = { attributes: counts(), names: counts(), listings: counts(), data: counts() };
  readonly #invalidation: Invalidation;

  constructor(inner: vfs.Volume, ttlMs: number, maxBytes: number) {
    super(inner);
    this.#records = new CacheRecords(maxBytes, ttlMs);
    this.#invalidation = new Invalidation(
      this.#records,
      this.#changes,
      inner.capabilities.caseInsensitive,
    );
    this.#readAhead = new ReadAhead(inner, this.#records, this.#counts.data, maxBytes);
    if (inner.rightsOf) this.rightsOf = this.#rightsOf.bind(this);
  }

  get bytes(): number {
    return this.#records.bytes;
  }

  override cacheCounts(): readonly vfs.CacheCounts[] {
    return [
      ...Object.entries(this.#counts).map(([name, counted]) => ({ name, ...counted })),
      ...super.cacheCounts(),
    ];
  }

  override attributes(ref: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    this.#invalidation.noteLosses(this.inner.losses);
    const now = monotonicMs();
    const known = this.#records.find(ref);
    const fresh = known?.freshAt(now) ?? known?.fetching;
    this.#counts.attributes[fresh ? 'hits' : 'misses']++;
    if (fresh) return unlessRecalled(fresh, caller, () => this.inner.attributes(ref, caller));
    const since = this.#changes.clock;
    const attributes = this.inner.attributes(ref, caller);
    if (!isPromise(attributes)) {
      this.#learn(attributes, now, since);
      return attributes;
    }

    const record = this.#records.findOrCreate(ref);
    const fetching = attributes
      .then((found) => {
        this.#learn(found, now, since);
        return found;
      })
      .finally(() => {
        if (record.fetching === fetching) record.fetching = undefined;
      });
    if (this.#changes.isUntouched(ref, since)) record.fetching = fetching;
    return fetching;
  }

  override lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    this.#invalidation.noteLosses(this.inner.losses);
    const now = monotonicMs();
    const item = this.#records.find(directory)?.names?.get(name);
    if (item && now < item.expires) {
      const { value } = item;
      const fresh = isPromise(value)
        ? value.then((record) => record?.attributes)
        : value?.freshAt(now);
      if (fresh || !value) {
        this.#counts.names.hits++;
        return unlessRecalled(fresh, caller, () => this.inner.lookup(directory, name, caller));
      }
    }
    this.#counts.names.misses++;
    const since = this.#changes.clock;
    const found = andThen(
      this.inner.lookup(directory, name, caller),
      (child) => child && this.#learn(child, now, since),
    );
    if (this.#changes.isUntouched(directory, since))
      this.#records.keepName(this.#records.findOrCreate(directory), name, found, now);
    return andThen(found, (record) => record?.attributes);
  }

  override list(
    directory: vfs.NodeRef,
    cookie: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Awaitable<vfs.DirectoryPage> {
    this.#invalidation.noteLosses(this.inner.losses);
    const now = monotonicMs();
    const item = this.#records.find(directory)?.pages?.get(cookie);
    const kept = item && now < item.expires ? item.value : undefined;
    // A page that is still on its way may hang. The volume below knows when to ask again.
    const isFresh =
      kept &&
      (isPromise(kept)
        ? now - (item?.expires ?? 0) + this.#records.ttlMs < SHARE_PAGE_MS
        : kept.refresh(now, this.#records.version));
    this.#counts.listings[isFresh ? 'hits' : 'misses']++;
    if (isFresh) return andThen(kept, (page) => page.upTo(limit));

    const since = this.#changes.clock;
    const page = andThen(
      this.inner.list(directory, cookie, limit, caller),
      (found) =>
        new CachedPage(
          found,
          found.entries.map(({ attributes, error }) =>
            error ? uncachedRecord(attributes) : this.#learn(attributes, now, since),
          ),
        ),
    );
    if (this.#changes.isUntouched(directory, since)) {
      const length = isPromise(page) ? limit : page.entries.length;
      const record = this.#records.findOrCreate(directory);
      record.pages ??= new Map<bigint, CachedReply<CachedPage>>();
      this.#records.keep(record.pages, cookie, page, length * ENTRY_BYTES, now);
    }
    return page;
  }

  override read(
    file: vfs.NodeRef,
    offset: number,
    into: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<number> {
    this.#invalidation.noteLosses(this.inner.losses);
    const record = this.#records.find(file);
    const attributes = record?.freshAt(monotonicMs());
    if (!record || attributes?.type !== 'file') return this.inner.read(file, offset, into, caller);
    return this.#readAhead.read(record, attributes.size, offset, into, caller);
  }

  override write(
    file: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return run(
      this.#invalidation.around(
        [file],
        [],
        () => this.inner.write(file, offset, data, caller),
        (change) => [change],
      ),
    );
  }

  override sync(node: vfs.NodeRef, scope: 'data' | 'all', caller: vfs.Caller): Awaitable<void> {
    return run(this.#invalidation.ifFailing(node, () => this.inner.sync(node, scope, caller)));
  }

  override setAttributes(
    node: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return run(
      this.#invalidation.around(
        [node],
        [],
        () => this.inner.setAttributes(node, changes, caller),
        (change) => [change],
      ),
    );
  }

  override create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Awaitable<vfs.Added> {
    return run(this.#addName([], place, () => this.inner.create(place, node, caller)));
  }

  override link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    return run(this.#addName([node], place, () => this.inner.link(node, place, caller)));
  }

  override remove(
    place: vfs.Place,
    isDirectory: boolean,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return run(
      this.#removeNames(
        [place],
        caller,
        () => this.inner.remove(place, isDirectory, caller),
        (change) => [change],
      ),
    );
  }

  override rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Renamed> {
    return run(
      this.#removeNames(
        [from, to],
        caller,
        () => this.inner.rename(from, to, caller),
        (changes) => [changes.from, changes.to],
      ),
    );
  }

  /**
   * Caches a user's rights if the back end answers asynchronously. The cache is used only when
   * `object` is the cached attributes themselves, because the rights depend on the attributes.
   */
  #rightsOf(object: vfs.Attributes, wanted: number, user: vfs.Caller): Awaitable<number> {
    const now = monotonicMs();
    const record = this.#records.find(object);
    if (record?.freshAt(now) !== object) return rightsIn(this.inner, object, wanted, user);
    const key = `${wanted} ${keyOfUser(user)}`;
    const item = record.rights?.get(key);
    if (item && now < item.expires) return item.value;
    const rights = rightsIn(this.inner, object, wanted, user);
    if (isPromise(rights)) {
      record.rights ??= new Map<string, CachedReply<number>>();
      this.#records.keep(record.rights, key, rights, 2 * key.length, now);
    }
    return rights;
  }

  /**
   * Returns a record with these attributes. The record is put in the cache only if no change
   * overlapped the request, which was sent when the change log's clock was at `since`.
   */
  #learn(attributes: vfs.Attributes, askedAt: number, since: number): NodeRecord {
    if (this.#changes.isUntouched(attributes, since) && isCacheable(attributes))
      return this.#records.learn(attributes, askedAt);
    return uncachedRecord(attributes);
  }

  /**
   * Runs a remove or a rename. These also change the link count and ctime of the objects that have
   * the names now, so those objects are looked up and invalidated too.
   */
  *#removeNames<T>(
    places: vfs.Place[],
    caller: vfs.Caller,
    act: () => Awaitable<T>,
    changesOf: (result: T) => vfs.Change[],
  ): Task<T> {
    const claim = this.#invalidation.claim(places);
    try {
      const named: vfs.NodeRef[] = [];
      for (const { directory, name } of places) {
        const node = yield* wait(this.lookup(directory, name, caller));
        if (node) named.push(node);
      }
      const result = yield* this.#invalidation.around(named, places, act, changesOf);
      // The object with the last name was removed or replaced. It is probably gone, so free its
      // record.
      const unnamed = named[places.length - 1];
      if (unnamed) this.#records.remove(this.#records.find(unnamed));
      return result;
    } finally {
      this.#invalidation.release(claim);
    }
  }

  /** Runs a create or a link, and caches the new name. */
  *#addName(
    nodes: vfs.NodeRef[],
    place: vfs.Place,
    act: () => Awaitable<vfs.Added>,
  ): Task<vfs.Added> {
    const claim = this.#invalidation.claim([place]);
    try {
      const now = monotonicMs();
      const added = yield* this.#invalidation.around(nodes, [place], act, ({ node, directory }) => [
        directory,
        { before: undefined, after: node },
      ]);
      // The directory's attributes are fresh only if no other change overlapped this one.
      const directory = this.#records.find(place.directory);
      const node = this.#records.find(added.node);
      if (node && directory?.freshAt(now)) this.#records.keepName(directory, place.name, node, now);
      return added;
    } finally {
      this.#invalidation.release(claim);
    }
  }
}

function counts(): HitCounts {
  return { hits: 0, misses: 0 };
}
