import { codeOf } from '../support/errors.js';
import type { Attributes } from './attributes.js';
import { rightsIn } from './rights.js';
import type { Volume } from './volume.js';

/**
 * A pseudo-right that asks whether an object has an ACL. It is passed to `rightsOf` on its own, so
 * every wrapper that forwards `rightsOf` also forwards this question. A mode never grants it. A
 * volume grants it if the object is known to have an ACL.
 */
export const HAS_ACL = 16;

const NOBODY = 65534;

/** Whether an object is known to have an ACL, and its mode allows that ACL to take effect. */
export async function hasAcl(volume: Volume, object: Attributes): Promise<boolean> {
  // `rightsIn` does not ask the volume about root or the owner, so ask as some other user.
  const uid = object.uid === NOBODY ? NOBODY - 1 : NOBODY;
  try {
    return (await rightsIn(volume, object, HAS_ACL, { uid, gid: uid, gids: [] })) !== 0;
  } catch (error) {
    // The look-up is refused only by a remote server inside a mount table, and such a server does
    // not report ACLs anyway.
    if (codeOf(error) === 'EACCES') return false;
    throw error;
  }
}
