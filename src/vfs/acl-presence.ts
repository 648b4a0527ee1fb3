import { codeOf } from '../support/errors.js';
import { rightsIn } from './rights.js';
import type { Attributes, Volume } from './volume.js';

/**
 * Asked of `rightsOf` alone, in place of rights, so that every wrapper passes the question on.
 * No mode grants it. A volume grants it if the object is known to have an ACL.
 */
export const HAS_ACL = 16;

const NOBODY = 65534;

/** Whether an object is known to have an ACL that its mode lets take effect. */
export async function hasAcl(volume: Volume, object: Attributes): Promise<boolean> {
  // A volume is never asked on behalf of root or the owner.
  const uid = object.uid === NOBODY ? NOBODY - 1 : NOBODY;
  try {
    return (await rightsIn(volume, object, HAS_ACL, { uid, gid: uid, gids: [] })) !== 0;
  } catch (error) {
    // Only a remote server in a mount table refuses a stranger's look-up, and it shows no ACLs.
    if (codeOf(error) === 'EACCES') return false;
    throw error;
  }
}
