import { wait, type Task } from '../../support/task.js';
import type { NodeRef } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { MovedError, type Located } from './located.js';
import type { HostNode } from './node-index.js';
import type { HostTree } from './tree.js';
import { Walker } from './walker.js';

/** How many times a call looks for an object that keeps moving, before the client must retry. */
const MAX_ATTEMPTS = 4;

/** Finds the object that a handle's id and generation name, wherever it is in the folder now. */
export class Locator {
  readonly walker: Walker;

  constructor(private readonly tree: HostTree) {
    this.walker = new Walker(tree);
  }

  /**
   * The fast path, which finds most objects. If it returns undefined, the object may still exist.
   */
  locateQuickly({ id, generation }: NodeRef): Located | undefined {
    const node = this.tree.index.get(id);
    return node?.generation === generation ? this.tree.verifyQuickly(node) : undefined;
  }

  *locate({ id, generation }: NodeRef): Task<Located> {
    const { index } = this.tree;
    let walked: HostNode | undefined;
    for (let attempt = 1; ; attempt++) {
      // The walk continues while we wait, and may have evicted the node that it found from the
      // index again.
      const node = index.get(id) ?? walked;
      walked = undefined;
      if (node) {
        // The index holds the newest object with this id, so an object of another generation is
        // gone. A node that has no parent and is not the root was removed by the server.
        if (node.generation !== generation || (!node.parent && node !== index.root))
          throw new FsError('ESTALE');
        const found = this.tree.verifyQuickly(node) ?? (yield* this.tree.verify(node));
        if (found) return found;
        if (index.get(id) !== node) continue;
      }
      if (attempt >= MAX_ATTEMPTS) throw new FsError('EAGAIN');
      walked = yield* wait(this.walker.find(id));
    }
  }

  /**
   * Locates one or two objects and runs `act` on them. If `act` throws {@link MovedError}, which it
   * does only before it has changed anything, the objects are located again.
   */
  *at<T>(
    ref: NodeRef,
    act: (located: Located, second: Located) => Task<T>,
    secondRef?: NodeRef,
  ): Task<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        let located = this.locateQuickly(ref) ?? (yield* this.locate(ref));
        const second = secondRef ? yield* this.locate(secondRef) : located;
        // The first object may have moved during the search for the second.
        if (secondRef && this.tree.calls.isDirect) located = yield* this.locate(ref);
        return yield* act(located, second);
      } catch (error) {
        if (!(error instanceof MovedError) || attempt === MAX_ATTEMPTS) throw error;
        this.tree.forgetSeen();
      }
    }
  }
}
