import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { checkName } from '../../vfs/names.js';
import { EXECUTE } from '../../vfs/rights.js';
import type { Caller } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireOnDirectory } from '../permissions.js';

/**
 * Looks up a name. A missing name returns undefined, because it is too common to pay for an
 * exception.
 */
export function* lookUp(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
  caller: Caller = admitted.caller,
): Task<Attributes | undefined> {
  const { volume } = admitted;
  yield* wait(requireOnDirectory(admitted, directory, EXECUTE));
  checkName(name, volume.capabilities);
  if (name === '.') return directory;
  if (name === '..') return yield* wait(volume.parent(directory, caller));
  return yield* wait(volume.lookup(directory, name, caller));
}
