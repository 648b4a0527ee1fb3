import { andThen, run, wait, type Awaitable, type Task } from '../../support/task.js';
import { mostRightsByAcl } from '../../vfs/rights.js';
import type { Attributes, Caller } from '../../vfs/volume.js';
import { askKernel, rightsSettledWith } from './kernel-rights.js';
import type { Locator } from './locator.js';
import { RememberedRights } from './remembered-rights.js';
import type { HostTree, Located } from './tree.js';

/** The rights of users on the objects of a host folder, POSIX ACLs included. For root, with /proc. */
export class HostRights {
  readonly remembered = new RememberedRights();

  constructor(
    private readonly tree: HostTree,
    private readonly locator: Locator,
  ) {}

  of(object: Attributes, wanted: number, user: Caller): Awaitable<number> {
    const possible = wanted & mostRightsByAcl(object);
    if (possible === 0) return 0;
    const rights =
      this.remembered.find(object, possible, user) ??
      run(this.locator.at(object, (located) => this.#findOrAsk(located, possible, user)));
    return andThen(rights, (granted) => granted & possible);
  }

  /** The attributes that we were given may be a wrapper's, or old, so the host's own are tried too. */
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
