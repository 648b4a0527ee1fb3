import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import type { NodeRef } from '../../vfs/volume.js';
import type { HostNode } from './node-index.js';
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

  /** The quick way, which finds most objects. Undefined says nothing about the object. */
  quickly({ id, generation }: NodeRef): Located | undefined {
    const node = this.tree.index.get(id);
    return node?.generation === generation ? this.tree.verifyQuickly(node) : undefined;
  }

  *locate({ id, generation }: NodeRef): Task<Located> {
    const { index } = this.tree;
    let walked: HostNode | undefined;
    for (let attempt = 1; ; attempt++) {
      // The walk goes on meanwhile, and may have pushed its find out of the index again.
      const node = index.get(id) ?? walked;
      walked = undefined;
      if (node) {
        // The index has the newest object with this id, so any other is gone.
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
   * Finds one or two objects and acts on them. It starts again if the host moved something before
   * the action had changed anything.
   */
  *at<T>(
    ref: NodeRef,
    act: (located: Located, second: Located) => Task<T>,
    secondRef?: NodeRef,
  ): Task<T> {
    for (let attempt = 1; ; attempt++) {
      try {
        let located = this.quickly(ref) ?? (yield* this.locate(ref));
        const second = secondRef ? yield* this.locate(secondRef) : located;
        // The first may have moved while the second was being searched for.
        if (secondRef && this.tree.calls.isDirect) located = yield* this.locate(ref);
        return yield* act(located, second);
      } catch (error) {
        if (!(error instanceof Moved) || attempt === MAX_ATTEMPTS) throw error;
        this.tree.forgetSeen();
      }
    }
  }
}
