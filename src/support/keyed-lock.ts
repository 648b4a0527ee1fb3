/**
 * A mutex for each key. Work that shares a key runs one piece at a time, in the order of the
 * requests.
 */
export class KeyedLock<Key> {
  readonly #last = new Map<Key, Promise<unknown>>();

  /**
   * Runs `work` while holding all the keys. It queues for all of them in one step, so it cannot
   * deadlock.
   */
  hold<T>(keys: readonly Key[], work: () => Promise<T>): Promise<T> {
    const earlier = keys.flatMap((key) => this.#last.get(key) ?? []);
    const result = Promise.all(earlier).then(work);
    const release = (): void => {
      for (const key of keys) if (this.#last.get(key) === done) this.#last.delete(key);
    };
    const done = result.then(release, release);
    for (const key of keys) this.#last.set(key, done);
    return result;
  }
}
