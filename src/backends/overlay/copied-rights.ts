import { find } from '../../vfs/by-path.js';
import { ALL_RIGHTS, rightsByMode, rightsIn } from '../../vfs/rights.js';
import type { Attributes, Caller, NodeRef, Volume } from '../../vfs/volume.js';

type Permissions = Pick<Attributes, 'mode' | 'uid' | 'gid'>;

/** Where a copy came from, and the permissions that the original had then. */
interface Origin extends Permissions {
  readonly lowerPath: string;
}

/**
 * Users' rights on the objects of the upper layer. A copy has the mode of its original but not the
 * ACL, and the group's bits of that mode are only the ACL's mask. So the original is asked too.
 */
export class CopiedRights {
  /** By the copy's id, because a hard link gives it a path that has nothing below it. */
  readonly #origins = new Map<string, Origin>();

  constructor(
    private readonly lower: Volume,
    private readonly upper: Volume,
  ) {}

  noteCopy(copy: NodeRef, lowerPath: string, { mode, uid, gid }: Attributes): void {
    if (this.lower.rightsOf) this.#origins.set(keyOf(copy), { lowerPath, mode, uid, gid });
  }

  /** Notes that an object, as it was just before, has lost one of its names. */
  noteRemoval(object: Attributes): void {
    if (object.type === 'directory' || object.links <= 1) this.#origins.delete(keyOf(object));
  }

  /** For when the lower layer has been made like the view. */
  forgetCopies(): void {
    this.#origins.clear();
  }

  /** @param pathBelow What the object hides, which is its original if an earlier run copied it. */
  async rightsOf(
    object: Attributes,
    pathBelow: string | undefined,
    wanted: number,
    user: Caller,
  ): Promise<number> {
    const { lower, upper } = this;
    const inUpper = await rightsIn(upper, object, wanted, user);
    const origin = this.#origins.get(keyOf(object));
    const path = origin?.lowerPath ?? pathBelow;
    if (path === undefined || !lower.rightsOf) return inUpper;
    const original = await find({ volume: lower, path }, user);
    // If the original has gone, nobody can tell any more whom its ACL refused.
    if (original?.type !== object.type) return origin ? 0 : inUpper;

    if (hasSamePermissions(object, original)) {
      const refusedByUpperAcl = rightsByMode(object, user) & ~inUpper;
      return (await rightsIn(lower, original, wanted, user)) & ~refusedByUpperAcl;
    }
    // After a chmod or a chown of the copy, its new mode decides for those users to whom the
    // original's ACL makes no difference. Other users get only what both layers give.
    const inLower = await rightsIn(lower, original, ALL_RIGHTS, user);
    const isOriginalUnchanged = !origin || hasSamePermissions(origin, original);
    return isOriginalUnchanged && inLower === rightsByMode(original, user)
      ? inUpper
      : inUpper & inLower;
  }
}

function keyOf({ id, generation }: NodeRef): string {
  return `${id} ${generation}`;
}

function hasSamePermissions(a: Permissions, b: Permissions): boolean {
  return (a.mode & 0o777) === (b.mode & 0o777) && a.uid === b.uid && a.gid === b.gid;
}
