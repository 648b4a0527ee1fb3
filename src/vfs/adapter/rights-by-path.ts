import { find, type ByPath } from '../by-path.js';
import { FsError } from '../error.js';
import { rightsByMode, rightsIn } from '../rights.js';
import type { Attributes, Caller, RightsOf } from '../volume.js';
import type { PathVolume } from './volume.js';

/** How often a call follows an object that clients keep renaming, before its client must retry. */
const MAX_ATTEMPTS = 4;

/** Which of the `wanted` rights a user has on what is at a path. Undefined if nothing is there. */
export type RightsAtPath = (
  path: string,
  wanted: number,
  user: Caller,
  object: Attributes,
) => Promise<number | undefined>;

/** Lets a view of other volumes answer for their ACLs. */
export function withRightsByPath(view: PathVolume, rightsAt: RightsAtPath): void {
  const rightsOf: RightsOf = async (object, wanted, user) => {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const path = await view.pathOf(object, user);
      const rights = await rightsAt(path, wanted, user, object);
      // After a rename, the answer may be about another object that has taken over the path.
      if ((await view.pathOf(object, user)) !== path) continue;
      if (rights === undefined) throw new FsError('ESTALE');
      return rights;
    }
    throw new FsError('EAGAIN');
  };
  Object.assign(view, { rightsOf });
}

/** For a view in which each path leads to an object of one volume. */
export function rightsAlong(paths: ByPath): RightsAtPath {
  return async (path, wanted, user, object) => {
    const routed = paths.route(path);
    const found = await find(routed, user);
    if (found?.type === object.type) return rightsIn(routed.volume, found, wanted, user);
    // A mount table makes up the folders on the way to a mount, and no volume has those.
    const madeUp = await paths.stat(path, user);
    return madeUp?.type === 'directory' ? rightsByMode(madeUp, user) & wanted : undefined;
  };
}
