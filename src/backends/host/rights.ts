import { andThen, run, wait, type Awaitable, type Task } from '../../support/task.js';
import { HAS_ACL } from '../../vfs/acl-presence.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { mostRightsByAcl, rightsByMode } from '../../vfs/rights.js';
import type { Caller } from '../../vfs/volume.js';
import { askFact, askKernel, canAskKernel, rightsSettledWith } from './kernel-rights.js';
import type { Located } from './located.js';
import type { Locator } from './locator.js';
import { RememberedRights } from './remembered-rights.js';
import type { HostTree } from './tree.js';

/**
 * The answer about a default ACL is cached as if it were a right of root. That slot is free,
 * because root's rights are never checked.
 */
const ROOT_USER: Caller = { uid: 0, gid: 0, gids: [] };

/**
 * Answers questions about the POSIX ACLs of a host folder. All of them need /proc, and those about
 * a user's rights also need root.
 */
export class HostRights {
  readonly remembered = new RememberedRights();

  constructor(
    private readonly tree: HostTree,
    private readonly locator: Locator,
  ) {}

  of(object: Attributes, wanted: number, user: Caller): Awaitable<number> {
    if (!canAskKernel(true)) return rightsByMode(object, user) & wanted;
    if (wanted === HAS_ACL) return run(this.locator.at(object, (located) => this.#hasAcl(located)));
    const possible = wanted & mostRightsByAcl(object);
    if (possible === 0) return 0;
    const rights =
      this.remembered.find(object, possible, user) ??
      run(this.locator.at(object, (located) => this.#findOrAsk(located, possible, user)));
    return andThen(rights, (granted) => granted & possible);
  }

  /** Whether a folder is known to have a default ACL that limits the modes of new objects. */
  narrowsNewObjects(directory: NodeRef): Awaitable<boolean> {
    if (!canAskKernel(false)) return false;
    return run(this.locator.at(directory, (located) => this.#narrowsNewObjects(located)));
  }

  *#narrowsNewObjects({ node, attributes }: Located): Task<boolean> {
    if (attributes.type !== 'directory') return false;
    const known = this.remembered.find(attributes, HAS_ACL, ROOT_USER);
    if (known !== undefined) return (yield* wait(known)) !== 0;
    // A server that cannot run the probe process must still be able to create files.
    const ask = async (path: string): Promise<number> =>
      (await askFact(path, 'hasNarrowingDefaultAcl').catch(() => false)) ? HAS_ACL : 0;
    const found = yield* this.tree.withPinnedPath(node, (path) =>
      wait(this.remembered.ask(attributes, HAS_ACL, ROOT_USER, () => ask(path))),
    );
    return found !== 0;
  }

  *#hasAcl({ node }: Located): Task<number> {
    const holds = yield* this.tree.withPinnedPath(node, (path) => wait(askFact(path, 'hasAcl')));
    return holds ? HAS_ACL : 0;
  }

  /**
   * Looks in the cache again before it asks the kernel. The first look used the caller's
   * attributes, which may be old or come from a wrapper. This look uses the host's own.
   */
  *#findOrAsk(located: Located, wanted: number, user: Caller): Task<number> {
    const { node, attributes } = located;
    const known = this.remembered.find(attributes, wanted, user);
    if (known !== undefined) return yield* wait(known);
    const asked = rightsSettledWith(wanted, attributes);
    return yield* this.tree.withPinnedPath(node, (path) =>
      wait(
        this.remembered.ask(attributes, asked, user, () =>
          askKernel(path, attributes, asked, user),
        ),
      ),
    );
  }
}
