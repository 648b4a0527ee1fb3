import { IntervalTree, type Range } from './interval-tree.js';

/** The end of a range that reaches past every offset. */
export const END = 2n ** 64n;
export const WHOLE_FILE: Range = { start: 0n, end: END };

/** Two owner objects that have the same key stand for the same owner. */
export interface Owner {
  readonly key: string;
}

export interface Lock<O extends Owner> extends Range {
  readonly owner: O;
  readonly exclusive: boolean;
}

type NumberedLock<O extends Owner> = Lock<O> & { readonly serial: number };

/** The locks that are held on one file, under POSIX's rules. */
export class FileLocks<O extends Owner> {
  readonly #exclusive = new IntervalTree<NumberedLock<O>>();
  readonly #shared = new IntervalTree<NumberedLock<O>>();
  readonly #byOwner = new Map<string, IntervalTree<NumberedLock<O>>>();
  #serial = 0;

  /** @param onCount Called with 1 or -1 whenever an owner gains or loses a lock. */
  constructor(private readonly onCount: (owner: O, change: number) => void) {}

  get isEmpty(): boolean {
    return this.#byOwner.size === 0;
  }

  all(): Lock<O>[] {
    return [...this.#byOwner.values()].flatMap((own) => own.overlapping(WHOLE_FILE));
  }

  /** The owner's locks that overlap a range. */
  of({ key }: O, range: Range): Lock<O>[] {
    return this.#byOwner.get(key)?.overlapping(range) ?? [];
  }

  /** Returns another owner's lock that conflicts with the wanted lock, if there is one. */
  conflict(wanted: Lock<O>): Lock<O> | undefined {
    const isOthers = ({ owner }: Lock<O>): boolean => owner.key !== wanted.owner.key;
    return (
      this.#exclusive.find(wanted, isOthers) ??
      (wanted.exclusive ? this.#shared.find(wanted, isOthers) : undefined)
    );
  }

  /** Replaces what the owner held in the range, and merges with neighbours of the same kind. */
  set(lock: Lock<O>): void {
    const { owner, exclusive } = lock;
    let { start, end } = lock;
    for (const other of this.of(owner, { start: start - 1n, end: end + 1n })) {
      if (other.exclusive !== exclusive) continue;
      if (other.start < start) start = other.start;
      if (other.end > end) end = other.end;
    }
    this.clear(owner, { start, end });
    this.#add(lock, start, end);
  }

  /** Unlocks a range. The parts of the owner's locks that lie outside it stay locked. */
  clear(owner: O, range: Range): void {
    const own = this.#byOwner.get(owner.key);
    if (!own) return;
    for (const held of own.overlapping(range)) {
      own.delete(held);
      (held.exclusive ? this.#exclusive : this.#shared).delete(held);
      if (held.start < range.start) this.#add(held, held.start, range.start);
      if (held.end > range.end) this.#add(held, range.end, held.end);
      this.onCount(held.owner, -1);
    }
    if (own.isEmpty) this.#byOwner.delete(owner.key);
  }

  #add({ owner, exclusive }: Lock<O>, start: bigint, end: bigint): void {
    const held = { owner, exclusive, start, end, serial: this.#serial++ };
    const own = this.#byOwner.get(owner.key) ?? new IntervalTree();
    this.#byOwner.set(owner.key, own);
    own.add(held);
    (exclusive ? this.#exclusive : this.#shared).add(held);
    this.onCount(owner, 1);
  }
}
