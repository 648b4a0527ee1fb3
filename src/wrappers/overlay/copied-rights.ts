import { hasAcl } from '../../vfs/acl-presence.js';
import { find } from '../../vfs/by-path.js';
import { ALL_RIGHTS, rightsByMode, rightsIn } from '../../vfs/rights.js';
import type { Attributes, Caller, NodeRef, Volume } from '../../vfs/volume.js';

type Permissions = Pick<Attributes, 'mode' | 'uid' | 'gid'>;

/** Where a copy came from, and the permissions that the original had then. */
interface Origin extends Permissions {
  readonly lowerPath: string;
  readonly hadAcl: boolean;
}

const GROUP_AND_OTHERS = 0o077;

/**
 * Users' rights on the objects of the upper layer. A copy has the mode of its original but not the
 * ACL, and the group's bits of that mode are only the ACL's mask. So the original is asked too.
 *
 * A later run finds an original only at its copy's own path. So a copy that had an ACL and leaves
 * that path is sealed: it is stored with no rights for the group and others, which only this run
 * remembers.
 */
export class CopiedRights {
  /** By the copy's id, because a hard link gives it a path that has nothing below it. */
  readonly #origins = new Map<string, Origin>();
  /** The bits that each sealed copy's stored mode lacks. */
  readonly #sealedBits = new Map<string, number>();

  constructor(
    private readonly lower: Volume,
    private readonly upper: Volume,
  ) {}

  /** Whether copies outlast this run and may have originals with ACLs. */
  get sealsCopies(): boolean {
    const { volatile, attributes } = this.upper.capabilities;
    return this.lower.rightsOf !== undefined && attributes && !volatile;
  }

  /**
   * Has `make` copy an original, and notes where the copy came from.
   * @param isMoved Whether the copy's path differs from the original's.
   */
  async copy(
    original: Attributes,
    lowerPath: string,
    isMoved: boolean,
    make: (model: Attributes) => Promise<Attributes>,
  ): Promise<void> {
    const origin = await this.#originOf(original, lowerPath);
    const isSealed = isMoved && origin.hadAcl && this.sealsCopies;
    const { mode } = original;
    const copy = await make(isSealed ? { ...original, mode: mode & ~GROUP_AND_OTHERS } : original);
    if (this.lower.rightsOf) this.#origins.set(keyOf(copy), origin);
    if (isSealed) this.#sealedBits.set(keyOf(copy), mode & GROUP_AND_OTHERS);
  }

  /** For an object of the upper layer that is about to get another path. */
  async sealIfNeeded(
    object: Attributes,
    pathBelow: string | undefined,
    caller: Caller,
  ): Promise<void> {
    const key = keyOf(object);
    if (this.#sealedBits.has(key)) return;
    let origin = this.#origins.get(key);
    if (!origin && pathBelow !== undefined) {
      const original = await find({ volume: this.lower, path: pathBelow }, caller);
      if (original?.type === object.type) origin = await this.#originOf(original, pathBelow);
    }
    if (!origin?.hadAcl) return;
    this.#origins.set(key, origin);
    const { mode } = this.shown(await this.upper.attributes(object, caller));
    await this.setSealedMode(object, mode, caller);
  }

  isSealed(object: NodeRef): boolean {
    return this.#sealedBits.size > 0 && this.#sealedBits.has(keyOf(object));
  }

  /** An object of the upper layer, with the mode that it has in the view. */
  shown(stored: Attributes): Attributes {
    const bits = this.#sealedBits.size > 0 && this.#sealedBits.get(keyOf(stored));
    return bits ? { ...stored, mode: stored.mode | bits } : stored;
  }

  /** Gives a copy a mode, of which only the owner's part is stored. */
  async setSealedMode(copy: NodeRef, mode: number, caller: Caller): Promise<void> {
    await this.upper.setAttributes(copy, { mode: mode & ~GROUP_AND_OTHERS }, caller);
    this.#sealedBits.set(keyOf(copy), mode & GROUP_AND_OTHERS);
  }

  /** Notes that an object, as it was just before, has lost one of its names. */
  noteRemoval(object: Attributes): void {
    if (object.type !== 'directory' && object.links > 1) return;
    this.#origins.delete(keyOf(object));
    this.#sealedBits.delete(keyOf(object));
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
    const inUpper = this.isSealed(object)
      ? rightsByMode(object, user) & wanted
      : await rightsIn(upper, object, wanted, user);
    const origin = this.#origins.get(keyOf(object));
    const path = origin?.lowerPath ?? pathBelow;
    if (path === undefined || !lower.rightsOf) return inUpper;
    const original = await find({ volume: lower, path }, user);
    // If the original has gone, nobody can tell any more whom its ACL refused.
    if (original?.type !== object.type) return origin?.hadAcl ? 0 : inUpper;

    if (hasSamePermissions(object, original)) {
      const refusedByUpperAcl = rightsByMode(object, user) & ~inUpper;
      return (await rightsIn(lower, original, wanted, user)) & ~refusedByUpperAcl;
    }
    // After a chmod or a chown of the copy, its new mode decides for those users to whom the
    // original's ACL makes no difference. Other users get only what both layers give.
    const inLower = await rightsIn(lower, original, ALL_RIGHTS, user);
    const isOriginalUnchanged = !origin?.hadAcl || hasSamePermissions(origin, original);
    return isOriginalUnchanged && inLower === rightsByMode(original, user)
      ? inUpper
      : inUpper & inLower;
  }

  async #originOf(original: Attributes, lowerPath: string): Promise<Origin> {
    const { mode, uid, gid } = original;
    return { lowerPath, mode, uid, gid, hadAcl: await hasAcl(this.lower, original) };
  }
}

function keyOf({ id, generation }: NodeRef): string {
  return `${id} ${generation}`;
}

function hasSamePermissions(a: Permissions, b: Permissions): boolean {
  return (a.mode & 0o777) === (b.mode & 0o777) && a.uid === b.uid && a.gid === b.gid;
}
