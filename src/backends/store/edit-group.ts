import { codeOf } from '../../support/errors.js';
import type { Awaitable, Task } from '../../support/task.js';
import type { Edit } from './edit.js';
import type { Store } from './store.js';

/** Does its part of a transaction, and gives what tells its caller, once that is committed. */
type Part = (edit: Edit) => Task<() => void>;

interface Member {
  readonly part: Part;
  readonly fail: (error: unknown) => void;
}

/**
 * Commits the changes of one tick together, since in SQLite the commit is most of the cost. In a
 * shared database each goes alone: a group would take its locks in no fixed order.
 */
export class EditGroup {
  readonly #waiting: Member[] = [];

  constructor(private readonly store: Store) {}

  edit<T>(work: (edit: Edit) => Task<T>): Awaitable<T> {
    if (this.store.db.isShared) return this.store.edit(work);
    return new Promise((resolve, fail) => {
      const part: Part = (edit) => answering(work(edit), resolve);
      if (this.#waiting.push({ part, fail }) === 1)
        void Promise.resolve().then(() => this.#commit(this.#waiting.splice(0)));
    });
  }

  async #commit(members: readonly Member[]): Promise<void> {
    try {
      for (const answer of await this.store.edit((edit) => inTurn(members, edit))) answer();
    } catch (error) {
      // All was rolled back. Unless the database is busy, one member may be to blame.
      if (members.length === 1 || codeOf(error) === 'EAGAIN')
        for (const { fail } of members) fail(error);
      else for (const member of members) void this.#commit([member]);
    }
  }
}

function* answering<T>(task: Task<T>, resolve: (result: T) => void): Task<() => void> {
  const result = yield* task;
  return () => resolve(result);
}

function* inTurn(members: readonly Member[], edit: Edit): Task<(() => void)[]> {
  const answers = [];
  for (const { part } of members) answers.push(yield* part(edit));
  return answers;
}
