import type { NodeRef } from '../../vfs/volume.js';

const MAX_REMEMBERED = 4096;

/** Tells whether an answer that was a while in coming may have been overtaken by a change. */
export class ChangeLog {
  /** Counts the changes that have ended. */
  clock = 0;
  readonly #running = new Map<bigint, number>();
  readonly #endedAt = new Map<bigint, number>();
  #forgottenUpTo = 0;

  begin({ id }: NodeRef): void {
    this.#running.set(id, (this.#running.get(id) ?? 0) + 1);
  }

  end({ id }: NodeRef): void {
    const left = (this.#running.get(id) ?? 1) - 1;
    if (left > 0) this.#running.set(id, left);
    else this.#running.delete(id);
    if (this.#endedAt.size >= MAX_REMEMBERED) this.doubtAll();
    this.#endedAt.set(id, ++this.clock);
  }

  doubtAll(): void {
    this.#endedAt.clear();
    this.#forgottenUpTo = ++this.clock;
  }

  /** @param own How many of the running changes are the asker's own. */
  isUntouched({ id }: NodeRef, since: number, own = 0): boolean {
    if (this.#running.size > 0 && (this.#running.get(id) ?? 0) > own) return false;
    return (
      since === this.clock ||
      (since >= this.#forgottenUpTo && (this.#endedAt.get(id) ?? 0) <= since)
    );
  }
}
