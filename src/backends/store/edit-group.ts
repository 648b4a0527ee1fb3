import { codeOf } from '../../support/errors.js';
import type { Awaitable, Task } from '../../support/task.js';
import type { Edit } from './edit.js';
import type { Store } from './store.js';

/**
 * Makes one change in a shared transaction. Returns a function to call after the commit, which
 * gives the result to the change's caller.
 */
type ApplyEdit = (edit: Edit) => Task<() => void>;

interface QueuedEdit {
  readonly apply: ApplyEdit;
  readonly fail: (error: unknown) => void;
}

/**
 * Commits all the changes of one tick in a single transaction, because with SQLite the commit is
 * most of the cost. In a shared database each change gets its own transaction: a group would take
 * its locks in no fixed order, and could deadlock.
 */
export class EditGroup {
  readonly #waiting: QueuedEdit[] = [];

  constructor(private readonly store: Store) {}

  edit<T>(work: (edit: Edit) => Task<T>): Awaitable<T> {
    if (this.store.db.isShared) return this.store.edit(work);
    return new Promise((resolve, fail) => {
      const apply: ApplyEdit = (edit) => deferAnswer(work(edit), resolve);
      this.#waiting.push({ apply, fail });
      if (this.#waiting.length === 1)
        void Promise.resolve().then(() => this.#commit(this.#waiting.splice(0)));
    });
  }

  async #commit(members: readonly QueuedEdit[]): Promise<void> {
    try {
      const answers = await this.store.edit((edit) => applyInOrder(members, edit));
      for (const answer of answers) answer();
    } catch (error) {
      // The whole group was rolled back. Unless the database was busy, a single change may have
      // caused the error, so retry each change by itself.
      if (members.length === 1 || codeOf(error) === 'EAGAIN')
        for (const { fail } of members) fail(error);
      else for (const member of members) void this.#commit([member]);
    }
  }
}

function* deferAnswer<T>(task: Task<T>, resolve: (result: T) => void): Task<() => void> {
  const result = yield* task;
  return () => resolve(result);
}

function* applyInOrder(members: readonly QueuedEdit[], edit: Edit): Task<(() => void)[]> {
  const answers = [];
  for (const { apply } of members) answers.push(yield* apply(edit));
  return answers;
}
