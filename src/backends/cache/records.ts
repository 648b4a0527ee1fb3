import { LRUCache } from 'lru-cache';
import type { Awaitable } from '../../support/task.js';
import { isSameState } from '../../vfs/rules.js';
import type { Attributes, NodeRef } from '../../vfs/volume.js';
import type { Page } from './page.js';

/** About what a record and its attributes take on the heap, and what an item takes beside its value. */
const RECORD_BYTES = 600;
const ITEM_BYTES = 200;

/** An answer of the back end, or the promise of one, which equal requests then share. */
export interface Item<Value> {
  value: Awaitable<Value>;
  readonly expires: number;
  /** Takes it out of whatever holds it. */
  readonly drop: () => void;
}

export interface Counts {
  hits: number;
  misses: number;
}

/** All that is cached about one object. */
export class NodeRecord {
  /** As last seen, even once they have expired: the contents belong to this state. */
  attributes: Attributes | undefined;
  expires = 0;
  fetching: Promise<Attributes> | undefined;
  /** A missing name is `undefined`. */
  names: Map<string, Item<NodeRecord | undefined>> | undefined;
  pages: Map<bigint, Item<Page>> | undefined;
  blocks: Map<number, Item<Uint8Array>> | undefined;
  /** Where a sequential reader would go on, and how many blocks to fetch ahead of it. */
  nextOffset = 0;
  blocksAhead = 0;

  constructor(readonly ref: NodeRef) {}

  freshAt(now: number): Attributes | undefined {
    return now < this.expires ? this.attributes : undefined;
  }
}

/** The records and their items, within one budget of bytes. */
export class Records {
  /** Moves whenever a record's attributes are replaced or withdrawn. */
  version = 0;
  readonly #byId = new Map<bigint, NodeRecord>();
  readonly #budget: LRUCache<NodeRecord | Item<unknown>, number>;

  constructor(
    maxBytes: number,
    readonly ttlMs: number,
  ) {
    this.#budget = new LRUCache({
      maxSize: Math.ceil(Math.min(maxBytes, Number.MAX_SAFE_INTEGER)),
      sizeCalculation: (bytes) => bytes,
      noDisposeOnSet: true,
      disposeAfter: (_bytes, held) => (held instanceof NodeRecord ? this.#drop(held) : held.drop()),
    });
  }

  get bytes(): number {
    return this.#budget.calculatedSize;
  }

  find({ id, generation }: NodeRef): NodeRecord | undefined {
    const record = this.#byId.get(id);
    return record?.ref.generation === generation ? record : undefined;
  }

  /** Found, and so marked as used, or made. */
  of(ref: NodeRef): NodeRecord {
    const found = this.#byId.get(ref.id);
    if (found?.ref.generation === ref.generation && this.#budget.get(found)) return found;
    if (found) this.#budget.delete(found);
    const record = new NodeRecord({ id: ref.id, generation: ref.generation });
    this.#byId.set(ref.id, record);
    this.#hold(record, RECORD_BYTES);
    return record;
  }

  /**
   * Stores attributes that were asked for at a time. If they show a change, the contents go: a
   * client would otherwise keep old data under the new times.
   */
  learn(attributes: Attributes, askedAt: number): NodeRecord {
    const record = this.of(attributes);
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

  /** Puts a value, or its promise, into one of a record's maps. A failure is not kept. */
  keep<Key, Value>(
    items: Map<Key, Item<Value>>,
    key: Key,
    value: Awaitable<Value>,
    bytes: number,
    askedAt: number,
  ): void {
    const drop = (): void => void (items.get(key) === item && items.delete(key));
    const item: Item<Value> = { value, expires: askedAt + this.ttlMs, drop };
    this.remove(items.get(key));
    items.set(key, item);
    this.#hold(item, ITEM_BYTES + bytes);
    if (!(value instanceof Promise)) return;
    value.then(
      (settled) => (item.value = settled),
      () => this.remove(item),
    );
  }

  keepName(
    directory: NodeRecord,
    name: string,
    node: Awaitable<NodeRecord | undefined>,
    askedAt: number,
  ): void {
    directory.names ??= new Map<string, Item<NodeRecord | undefined>>();
    this.keep(directory.names, name, node, 2 * name.length, askedAt);
  }

  remove(item: Item<unknown> | undefined): void {
    if (item) this.#budget.delete(item);
  }

  /** @param keepNames For a change whose effect on the names is known. */
  clearContents({ names, pages, blocks }: NodeRecord, keepNames = false): void {
    for (const items of [keepNames ? undefined : names, pages, blocks]) {
      if (items?.size) for (const item of [...items.values()]) this.remove(item);
    }
  }

  clear(): void {
    this.#budget.clear();
  }

  #hold(held: NodeRecord | Item<unknown>, bytes: number): void {
    if (bytes <= this.#budget.maxSize) this.#budget.set(held, bytes);
    else if (held instanceof NodeRecord) this.#drop(held);
    else held.drop();
  }

  #drop(record: NodeRecord): void {
    if (this.#byId.get(record.ref.id) === record) this.#byId.delete(record.ref.id);
    this.expire(record);
    this.clearContents(record);
  }
}
