// What must hold before a name is added to a directory or taken from it.
import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { STICKY } from '../../vfs/modes.js';
import { checkName, isDotName } from '../../vfs/names.js';
import { CHANGE_NAMES } from '../../vfs/rights.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { isOwnerOrRoot, requireOnDirectory, requireOwnerOrRoot } from '../permissions.js';

export function* requireMayAddName(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
): Task<void> {
  yield* wait(requireOnDirectory(admitted, directory, CHANGE_NAMES));
  checkName(name, admitted.volume.capabilities);
  if (isDotName(name)) throw new FsError('EEXIST');
}

/** Checks the right to remove a name, or to replace the object that it names. */
export function* requireMayRemoveName(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
): Task<void> {
  const { volume, caller, user } = admitted;
  yield* wait(requireOnDirectory(admitted, directory, CHANGE_NAMES));
  checkName(name, volume.capabilities);
  if (isDotName(name)) throw new FsError('EINVAL');
  // In a sticky directory, such as /tmp, only the owner of the directory or the object may do so.
  if ((directory.mode & STICKY) === 0 || isOwnerOrRoot(user, directory)) return;
  const object = yield* wait(volume.lookup(directory, name, caller));
  if (object) requireOwnerOrRoot(user, object);
}
