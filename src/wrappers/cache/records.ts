import { keyOfId, type IdKey } from '../../support/bigints.js';
import type { Awaitable } from '../../support/task.js';
import { isSameState } from '../../vfs/identity.js';
import type { Attributes, NodeRef } from '../../vfs/volume.js';
import { Budget, Held } from './budget.js';
import type { Page } from './page.js';

/** About what a record and its attributes take on the heap, and what an item takes beside its value. */
const RECORD_BYTES = 600;
const ITEM_BYTES = 200;

/** An answer of the back end, or the promise of one, which equal requests then share. */
export class Item<Value> extends Held {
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

export interface Counts {
  hits: number;
  misses: number;
}

/** All that is cached about one object. */
export class NodeRecord extends Held implements NodeRef {
  readonly id: bigint;
  readonly generation: bigint;
  /** As last seen, even once they have expired: the contents belong to this state. */
  attributes: Attributes | undefined;
  expires = 0;
  fetching: Promise<Attributes> | undefined;
  /** A missing name is `undefined`. */
  names: Map<string, Item<NodeRecord | undefined>> | undefined;
  pages: Map<bigint, Item<Page>> | undefined;
  blocks: Map<number, Item<Uint8Array>> | undefined;
  rights: Map<string, Item<number>> | undefined;
  /** Where a sequential reader would go on, and how many blocks to fetch ahead of it. */
  nextOffset = 0;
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

/** The records and their items, within one budget of bytes. */
export class Records {
  /** Moves whenever a record's attributes are replaced or withdrawn. */
  version = 0;
  readonly #byId = new Map<IdKey, NodeRecord>();
  readonly #budget: Budget;

  constructor(
    maxBytes: number,
    readonly ttlMs: number,
  ) {
    this.#budget = new Budget(maxBytes);
  }

  get bytes(): number {
    return this.#budget.bytes;
  }

  find({ id, generation }: NodeRef): NodeRecord | undefined {
    const record = this.#byId.get(keyOfId(id));
    return record?.generation === generation ? record : undefined;
  }

  /** Found, and so marked as used, or made. */
  of(ref: NodeRef): NodeRecord {
    const found = this.#byId.get(keyOfId(ref.id));
    if (found?.generation === ref.generation) return (this.#budget.use(found), found);
    this.remove(found);
    const record = new NodeRecord(ref, this.#forget);
    this.#byId.set(keyOfId(ref.id), record);
    this.#budget.hold(record, RECORD_BYTES);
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
    const item = new Item(items, key, value, askedAt + this.ttlMs);
    this.remove(items.get(key));
    items.set(key, item);
    this.#budget.hold(item, ITEM_BYTES + bytes);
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

  remove(held: Held | undefined): void {
    this.#budget.release(held);
  }

  /** @param keepNames For a change whose effect on the names is known. */
  clearContents({ names, pages, blocks, rights }: NodeRecord, keepNames = false): void {
    if (!keepNames) this.#removeAll(names);
    this.#removeAll(pages);
    this.#removeAll(blocks);
    this.#removeAll(rights);
  }

  clear(): void {
    this.#budget.clear();
  }

  #removeAll(items: Map<unknown, Held> | undefined): void {
    if (items?.size) for (const item of items.values()) this.remove(item);
  }

  readonly #forget = (record: NodeRecord): void => {
    this.#byId.delete(keyOfId(record.id));
    this.expire(record);
    this.clearContents(record);
  };
}
