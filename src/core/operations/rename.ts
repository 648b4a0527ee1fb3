import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { isSameNode } from '../../vfs/identity.js';
import { WRITE } from '../../vfs/rights.js';
import type { Place, Renamed } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireRight } from '../permissions.js';
import { requireMayRemoveName } from './name-checks.js';
import { syncChanged } from './sync-changed.js';

interface NameInDirectory extends Place {
  readonly directory: Attributes;
}

/** Renames an object, and replaces any object that already has the new name. */
export function* renameObject(
  admitted: AdmittedCall,
  from: NameInDirectory,
  to: NameInDirectory,
): Task<Renamed> {
  const { volume, caller, user } = admitted;
  admitted.requireWritable();
  yield* requireMayRemoveName(admitted, from.directory, from.name);
  yield* requireMayRemoveName(admitted, to.directory, to.name);

  const changesParent = !isSameNode(from.directory, to.directory);
  if (changesParent && user.uid !== 0) {
    // Moving a directory to a new parent rewrites its `..`, which needs write permission on it.
    const moved = yield* wait(volume.lookup(from.directory, from.name, caller));
    if (moved?.type === 'directory') yield* wait(requireRight(admitted, moved, WRITE));
  }

  const renamed = yield* wait(volume.rename(from, to, caller));
  yield* syncChanged(admitted, to.directory);
  if (changesParent) yield* syncChanged(admitted, from.directory);
  return renamed;
}
