import { firstIndex } from '../../support/search.js';
import { FIRST_COOKIE } from '../../vfs/volume.js';
import { ownCopy } from './own-copy.js';

export interface MemoryEntry<Node> {
  /** Empty once the name is removed. */
  name: string;
  readonly cookie: bigint;
  /** Undefined once the name is removed. */
  node: Node | undefined;
}

/** The entries of one directory. Each new name gets the next number as its listing cookie. */
export class MemoryEntries<Node> {
  readonly #byName = new Map<string, MemoryEntry<Node>>();
  #byCookie: MemoryEntry<Node>[] = [];
  #nextCookie = FIRST_COOKIE;

  get size(): number {
    return this.#byName.size;
  }

  get(name: string): Node | undefined {
    return this.#byName.get(name)?.node;
  }

  /** Adds or replaces a name. A replaced name keeps its cookie, so a listing returns it once. */
  set(name: string, node: Node): void {
    const present = this.#byName.get(name);
    if (present) {
      present.node = node;
      return;
    }
    const entry = { name: ownCopy(name), cookie: this.#nextCookie++, node };
    this.#byName.set(entry.name, entry);
    this.#byCookie.push(entry);
  }

  delete(name: string): void {
    const entry = this.#byName.get(name);
    if (!entry) return;
    entry.node = undefined;
    entry.name = '';
    this.#byName.delete(name);
    // Removed entries stay in the array until they outnumber the others.
    if (this.#byCookie.length > 2 * this.size + 8)
      this.#byCookie = this.#byCookie.filter(({ node }) => node);
  }

  /** Visits up to `limit` entries that follow a cookie. Returns whether it reached the end. */
  after(
    cookie: bigint,
    limit: number,
    visit: (entry: MemoryEntry<Node>, node: Node) => void,
  ): boolean {
    const all = this.#byCookie;
    const start = firstIndex(all.length, (at) => (all[at]?.cookie ?? 0n) > cookie);
    let visited = 0;
    for (let index = start; index < all.length; index++) {
      const entry = all[index];
      if (!entry?.node) continue;
      if (visited === limit) return false;
      visited++;
      visit(entry, entry.node);
    }
    return true;
  }
}
