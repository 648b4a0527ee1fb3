import { keyOfId, type IdKey } from '../../support/bigints.js';
import type { Awaitable } from '../../support/task.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { isSameState } from '../../vfs/identity.js';
import { LruList, LruEntry } from './lru-list.js';
import type { CachedPage } from './page.js';

/** The approximate heap size of a record with its attributes. */
const RECORD_BYTES = 600;
/** The approximate heap size of a cached reply, not counting its value. */
const ITEM_BYTES = 200;

/** A cached reply of the back end. While it is a promise, identical requests share that promise. */
export class CachedReply<Value> extends LruEntry {
  constructor(
    private readonly items: Map<unknown, unknown>,
    private readonly key: unknown,
    public value: Awaitable<Value>,
    readonly expires: number,
  ) {
    super();
  }

  drop(): void {
    this.items.delete(this.key);
  }
}

export interface HitCounts {
  hits: number;
  misses: number;
}

/** All that is cached about one object. */
export class NodeRecord extends LruEntry implements NodeRef {
  readonly id: bigint;
  readonly generation: bigint;
  /**
   * The attributes last seen. They are kept after they expire, to compare with the next ones: if
   * those are the same, the cached names, pages and blocks are still valid.
   */
  attributes: Attributes | undefined;
  expires = 0;
  /** A request for the attributes that is in progress, and that other callers can share. */
  fetching: Promise<Attributes> | undefined;
  /** A directory's lookups. The value is `undefined` for a name that does not exist. */
  names: Map<string, CachedReply<NodeRecord | undefined>> | undefined;
  pages: Map<bigint, CachedReply<CachedPage>> | undefined;
  blocks: Map<number, CachedReply<Uint8Array>> | undefined;
  rights: Map<string, CachedReply<number>> | undefined;
  /** The offset at which a sequential reader would continue. */
  nextOffset = 0;
  /** How many blocks to prefetch for that reader. */
  blocksAhead = 0;

  constructor(
    { id, generation }: NodeRef,
    private readonly onDrop?: (record: NodeRecord) => void,
  ) {
    super();
    this.id = id;
    this.generation = generation;
  }

  drop(): void {
    this.onDrop?.(this);
  }

  freshAt(now: number): Attributes | undefined {
    return now < this.expires ? this.attributes : undefined;
  }
}

/** The records of all cached objects and their cached replies, within one size limit. */
export class CacheRecords {
  /** Increases whenever any record's attributes are replaced or invalidated. */
  version = 0;
  readonly #byId = new Map<IdKey, NodeRecord>();
  readonly #lru: LruList;

  constructor(
    maxBytes: number,
    readonly ttlMs: number,
  ) {
    this.#lru = new LruList(maxBytes);
  }

  get bytes(): number {
    return this.#lru.bytes;
  }

  find({ id, generation }: NodeRef): NodeRecord | undefined {
    const record = this.#byId.get(keyOfId(id));
    return record?.generation === generation ? record : undefined;
  }

  /** Finds an object's record and marks it as used, or creates the record. */
  findOrCreate(ref: NodeRef): NodeRecord {
    const found = this.#byId.get(keyOfId(ref.id));
    if (found?.generation === ref.generation) {
      this.#lru.markUsed(found);
      return found;
    }
    this.remove(found);
    const record = new NodeRecord(ref, this.#forget);
    this.#byId.set(keyOfId(ref.id), record);
    this.#lru.add(record, RECORD_BYTES);
    return record;
  }

  /**
   * Caches attributes. If they show that the object has changed, its cached contents are dropped.
   * Otherwise a client would cache the old data under the new modification time.
   * @param askedAt When the request was sent, which is when the time to live starts.
   */
  learn(attributes: Attributes, askedAt: number): NodeRecord {
    const record = this.findOrCreate(attributes);
    if (record.attributes && !isSameState(record.attributes, attributes))
      this.clearContents(record);
    record.attributes = attributes;
    record.expires = askedAt + this.ttlMs;
    this.version++;
    return record;
  }

  expire(record: NodeRecord): void {
    record.expires = 0;
    this.version++;
  }

  /** Caches a value or its promise in one of a record's maps. A promise that rejects is removed. */
  keep<Key, Value>(
    items: Map<Key, CachedReply<Value>>,
    key: Key,
    value: Awaitable<Value>,
    bytes: number,
    askedAt: number,
  ): void {
    const item = new CachedReply(items, key, value, askedAt + this.ttlMs);
    this.remove(items.get(key));
    items.set(key, item);
    this.#lru.add(item, ITEM_BYTES + bytes);
    if (!(value instanceof Promise)) return;
    value.then(
      (settled) => {
        item.value = settled;
      },
      () => this.remove(item),
    );
  }

  keepName(
    directory: NodeRecord,
    name: string,
    node: Awaitable<NodeRecord | undefined>,
    askedAt: number,
  ): void {
    directory.names ??= new Map<string, CachedReply<NodeRecord | undefined>>();
    this.keep(directory.names, name, node, 2 * name.length, askedAt);
  }

  remove(entry: LruEntry | undefined): void {
    this.#lru.remove(entry);
  }

  /**
   * @param keepNames Keep the cached lookups, because the caller knows which names have changed.
   */
  clearContents({ names, pages, blocks, rights }: NodeRecord, keepNames = false): void {
    if (!keepNames) this.#removeAll(names);
    this.#removeAll(pages);
    this.#removeAll(blocks);
    this.#removeAll(rights);
  }

  clear(): void {
    this.#lru.clear();
  }

  #removeAll(items: Map<unknown, LruEntry> | undefined): void {
    if (items?.size) for (const item of items.values()) this.remove(item);
  }

  readonly #forget = (record: NodeRecord): void => {
    this.#byId.delete(keyOfId(record.id));
    this.expire(record);
    this.clearContents(record);
  };
}
