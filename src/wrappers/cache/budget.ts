/** Something that takes room. It carries its own links, which spares each use a search by hash. */
export abstract class Held {
  older: Held | undefined;
  newer: Held | undefined;
  /** 0 while it is not held. */
  bytes = 0;

  /** Takes it out of whatever leads to it. */
  abstract drop(): void;
}

/** Holds things up to a number of bytes, and drops those that were used longest ago. */
export class Budget {
  bytes = 0;
  #oldest: Held | undefined;
  #newest: Held | undefined;

  constructor(private readonly maxBytes: number) {}

  hold(held: Held, bytes: number): void {
    if (bytes > this.maxBytes) return held.drop();
    this.bytes += held.bytes = bytes;
    this.#append(held);
    while (this.#oldest && this.bytes > this.maxBytes) this.release(this.#oldest);
  }

  use(held: Held): void {
    if (held === this.#newest || held.bytes === 0) return;
    this.#unlink(held);
    this.#append(held);
  }

  release(held: Held | undefined): void {
    if (!held?.bytes) return;
    this.#unlink(held);
    this.bytes -= held.bytes;
    held.bytes = 0;
    held.drop();
  }

  clear(): void {
    while (this.#oldest) this.release(this.#oldest);
  }

  #append(held: Held): void {
    held.older = this.#newest;
    if (this.#newest) this.#newest.newer = held;
    else this.#oldest = held;
    this.#newest = held;
  }

  #unlink(held: Held): void {
    const { older, newer } = held;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    held.older = held.newer = undefined;
  }
}
