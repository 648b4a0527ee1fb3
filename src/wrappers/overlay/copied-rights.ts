import { hasAcl } from '../../vfs/acl-presence.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { lookUpPath } from '../../vfs/by-path.js';
import { ALL_RIGHTS, rightsByMode, rightsIn } from '../../vfs/rights.js';
import type { Caller, Volume } from '../../vfs/volume.js';

type Permissions = Pick<Attributes, 'mode' | 'uid' | 'gid'>;

/** Where a copy came from, and the permissions that the original had then. */
interface Origin extends Permissions {
  readonly lowerPath: string;
  readonly hadAcl: boolean;
}

const GROUP_AND_OTHERS = 0o077;

/**
 * Decides users' rights on the objects of the upper layer. A copied-up object has the mode of its
 * original but not the ACL, and the group bits of that mode are only the ACL's mask. The mode alone
 * could grant too much, so the original's ACL is checked too.
 *
 * After a restart, an original can be found only at the same path as its copy. So when a copy whose
 * original had an ACL gets another path, it is "sealed": it is stored with no permissions for the
 * group and others. Those bits are kept in memory, and are lost at a restart.
 */
export class CopiedRights {
  /** Keyed by the copy's id and not its path, because a new hard link has no original below it. */
  readonly #origins = new Map<string, Origin>();
  /** The group and other bits of each sealed copy, which are left out of its stored mode. */
  readonly #sealedBits = new Map<string, number>();

  constructor(
    private readonly lower: Volume,
    private readonly upper: Volume,
  ) {}

  /** Sealing is needed only if copies survive a restart and their originals can have ACLs. */
  get sealsCopies(): boolean {
    const { volatile, attributes } = this.upper.capabilities;
    return this.lower.rightsOf !== undefined && attributes && !volatile;
  }

  /**
   * Calls `make` to copy an original, and records where the copy came from.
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

  /**
   * Seals an object of the upper layer if its original had an ACL. Call it before a rename or link.
   */
  async sealIfNeeded(
    object: Attributes,
    pathBelow: string | undefined,
    caller: Caller,
  ): Promise<void> {
    const key = keyOf(object);
    if (this.#sealedBits.has(key)) return;
    let origin = this.#origins.get(key);
    if (!origin && pathBelow !== undefined) {
      const original = await lookUpPath({ volume: this.lower, path: pathBelow }, caller);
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

  /** Returns the attributes that clients see: a sealed copy gets its full mode back. */
  shown(stored: Attributes): Attributes {
    const bits = this.#sealedBits.size > 0 && this.#sealedBits.get(keyOf(stored));
    return bits ? { ...stored, mode: stored.mode | bits } : stored;
  }

  /** Sets a copy's mode. The group and other bits are kept in memory instead of being stored. */
  async setSealedMode(copy: NodeRef, mode: number, caller: Caller): Promise<void> {
    await this.upper.setAttributes(copy, { mode: mode & ~GROUP_AND_OTHERS }, caller);
    this.#sealedBits.set(keyOf(copy), mode & GROUP_AND_OTHERS);
  }

  /**
   * Forgets an object if its last name has been removed.
   * @param object The attributes from just before the removal.
   */
  noteRemoval(object: Attributes): void {
    if (object.type !== 'directory' && object.links > 1) return;
    this.#origins.delete(keyOf(object));
    this.#sealedBits.delete(keyOf(object));
  }

  /**
   * Forgets the origins. Call it after the overlay's changes have been applied to the lower layer.
   */
  forgetCopies(): void {
    this.#origins.clear();
  }

  /**
   * Which of the `wanted` rights a user has on an object of the upper layer.
   * @param pathBelow The lower path that the object hides. If the object was copied before a
   * restart, this is the path of its original.
   */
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
    const original = await lookUpPath({ volume: lower, path }, user);
    // If the original had an ACL and is gone, there is no telling whom it refused, so refuse all.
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
