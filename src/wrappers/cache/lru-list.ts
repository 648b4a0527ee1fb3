/**
 * An entry of an {@link LruList}. It holds its own links, so marking it as used needs no hash
 * lookup.
 */
export abstract class LruEntry {
  older: LruEntry | undefined;
  newer: LruEntry | undefined;
  /** The size of the entry, or 0 while it is not in the list. */
  bytes = 0;

  /** Called when the entry leaves the list. It must remove the entry from the map that holds it. */
  abstract drop(): void;
}

/** Keeps entries up to a total size in bytes, and evicts the least recently used. */
export class LruList {
  bytes = 0;
  #oldest: LruEntry | undefined;
  #newest: LruEntry | undefined;

  constructor(private readonly maxBytes: number) {}

  add(entry: LruEntry, bytes: number): void {
    if (bytes > this.maxBytes) return entry.drop();
    entry.bytes = bytes;
    this.bytes += bytes;
    this.#append(entry);
    while (this.#oldest && this.bytes > this.maxBytes) this.remove(this.#oldest);
  }

  markUsed(entry: LruEntry): void {
    if (entry === this.#newest || entry.bytes === 0) return;
    this.#unlink(entry);
    this.#append(entry);
  }

  remove(entry: LruEntry | undefined): void {
    if (!entry?.bytes) return;
    this.#unlink(entry);
    this.bytes -= entry.bytes;
    entry.bytes = 0;
    entry.drop();
  }

  clear(): void {
    while (this.#oldest) this.remove(this.#oldest);
  }

  #append(entry: LruEntry): void {
    entry.older = this.#newest;
    if (this.#newest) this.#newest.newer = entry;
    else this.#oldest = entry;
    this.#newest = entry;
  }

  #unlink(entry: LruEntry): void {
    const { older, newer } = entry;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
    entry.older = undefined;
    entry.newer = undefined;
  }
}
