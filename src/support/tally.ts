/** Keeps a count for each key, and their total. A key whose count is 0 takes no memory. */
export class Tally<Key = string> {
  readonly #counts = new Map<Key, number>();
  total = 0;

  of(key: Key): number {
    return this.#counts.get(key) ?? 0;
  }

  change(key: Key, change: number): void {
    const count = this.of(key) + change;
    if (count > 0) this.#counts.set(key, count);
    else this.#counts.delete(key);
    this.total += change;
  }
}
