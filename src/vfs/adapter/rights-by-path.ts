import type { Attributes } from '../attributes.js';
import { lookUpPath, type VolumesByPath } from '../by-path.js';
import { FsError } from '../error.js';
import { rightsByMode, rightsIn } from '../rights.js';
import type { Caller, RightsOf } from '../volume.js';
import type { PathVolume } from './volume.js';

/** How many times to retry while clients keep renaming the object, before failing with EAGAIN. */
const MAX_ATTEMPTS = 4;

/** Returns which of the `wanted` rights a user has at a path, or undefined if nothing is there. */
export type RightsAtPath = (
  path: string,
  wanted: number,
  user: Caller,
  object: Attributes,
) => Promise<number | undefined>;

/** Adds `rightsOf` to a view of other volumes, so that their ACLs apply through the view. */
export function withRightsByPath(view: PathVolume, rightsAt: RightsAtPath): void {
  const rightsOf: RightsOf = async (object, wanted, user) => {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const path = await view.pathOf(object, user);
      const rights = await rightsAt(path, wanted, user, object);
      // If the object was renamed meanwhile, the answer may be about another object at its old
      // path.
      if ((await view.pathOf(object, user)) !== path) continue;
      if (rights === undefined) throw new FsError('ESTALE');
      return rights;
    }
    throw new FsError('EAGAIN');
  };
  Object.assign(view, { rightsOf });
}

/** Looks up rights in the volume that each path is routed to. */
export function rightsAlong(paths: VolumesByPath): RightsAtPath {
  return async (path, wanted, user, object) => {
    const routed = paths.route(path);
    const found = await lookUpPath(routed, user);
    if (found?.type === object.type) return rightsIn(routed.volume, found, wanted, user);
    // A mount table invents the directories above its mount points. No volume holds them, so their
    // mode decides.
    const madeUp = await paths.stat(path, user);
    return madeUp?.type === 'directory' ? rightsByMode(madeUp, user) & wanted : undefined;
  };
}
