/** Runs work for one key at a time, in the order of asking. */
export class KeyedLock<Key> {
  readonly #last = new Map<Key, Promise<unknown>>();

  /** Several keys are queued for in one step, so that two holders never wait on each other. */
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
