import { firstIndex } from '../../support/search.js';
import { FIRST_COOKIE } from '../../vfs/volume.js';
import { ownCopy } from './own-copy.js';

export interface Entry<Node> {
  /** Empty once the name is removed. */
  name: string;
  readonly cookie: bigint;
  /** Undefined once the name is removed. */
  node: Node | undefined;
}

/** The names of one directory. Each gets the next number as its cookie. */
export class Entries<Node> {
  readonly #byName = new Map<string, Entry<Node>>();
  #byCookie: Entry<Node>[] = [];
  #nextCookie = FIRST_COOKIE;

  get size(): number {
    return this.#byName.size;
  }

  get(name: string): Node | undefined {
    return this.#byName.get(name)?.node;
  }

  /** A name that is replaced keeps its cookie, so that a listing meets it once. */
  set(name: string, node: Node): void {
    const present = this.#byName.get(name);
    if (present) return void (present.node = node);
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
    if (this.#byCookie.length > 2 * this.size + 8)
      this.#byCookie = this.#byCookie.filter(({ node }) => node);
  }

  /** Visits the first `limit` entries above a cookie, and tells whether that reached the end. */
  after(cookie: bigint, limit: number, visit: (entry: Entry<Node>, node: Node) => void): boolean {
    const all = this.#byCookie;
    let index = firstIndex(all.length, (at) => (all[at]?.cookie ?? 0n) > cookie);
    for (let entry, visited = 0; (entry = all[index]); index++) {
      if (!entry.node) continue;
      if (visited++ === limit) return false;
      visit(entry, entry.node);
    }
    return true;
  }
}
