import { run, wait, type Awaitable, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import type { NodeRef } from '../../vfs/volume.js';
import { Moved, type HostTree, type Located } from './tree.js';
import { Walker } from './walker.js';

/** How often a call chases an object that the host keeps moving, before the client must retry. */
const MAX_ATTEMPTS = 4;

/** From a handle's id and generation to the object, wherever it is in the folder now. */
export class Locator {
  readonly walker: Walker;

  constructor(private readonly tree: HostTree) {
    this.walker = new Walker(tree);
  }

  /** The quick way, for an object that has been seen in this tick. */
  seen({ id, generation }: NodeRef): Located | undefined {
    const node = this.tree.index.get(id);
    return node?.generation === generation ? this.tree.seen(node) : undefined;
  }

  *locate({ id, generation }: NodeRef): Task<Located> {
    const { index } = this.tree;
    for (let attempt = 1; ; attempt++) {
      const node = index.get(id);
      if (node) {
        // The index has the newest object with this id, so any other is gone.
        if (node.generation !== generation || (!node.parent && node !== index.root))
          throw new FsError('ESTALE');
        const found = this.tree.seen(node) ?? (yield* this.tree.verify(node));
        if (found) return found;
        if (index.get(id) !== node) continue;
      }
      if (attempt >= MAX_ATTEMPTS) throw new FsError('EAGAIN');
      yield* wait(this.walker.find(id));
    }
  }

  /** Both at one moment: the first may have moved while the second was being searched for. */
  *locateBoth(first: NodeRef, second: NodeRef): Task<[Located, Located]> {
    const one = yield* this.locate(first);
    const other = yield* this.locate(second);
    return [this.tree.calls.isDirect ? yield* this.locate(first) : one, other];
  }

  /** Runs a call, and again if the host moved something before the call had changed anything. */
  attempt<T>(call: () => Task<T>): Awaitable<T> {
    return run(this.#attempts(call));
  }

  *#attempts<T>(call: () => Task<T>): Task<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        return yield* call();
      } catch (error) {
        if (!(error instanceof Moved) || attempt === MAX_ATTEMPTS) throw error;
        this.tree.forgetSeen();
      }
    }
  }
}
