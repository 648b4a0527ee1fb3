import { wait, type Task } from '../../support/task.js';
import type { Attributes, Change } from '../../vfs/attributes.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireMayRemoveName } from './name-checks.js';
import { syncChanged } from './sync-changed.js';

/** Works like `rmdir` or `unlink`, and returns the directory's attributes before and after. */
export function* removeName(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
  { isDirectory }: { isDirectory: boolean },
): Task<Change> {
  const { volume, caller } = admitted;
  admitted.requireWritable();
  yield* requireMayRemoveName(admitted, directory, name);
  const change = yield* wait(volume.remove({ directory, name }, isDirectory, caller));
  yield* syncChanged(admitted, directory);
  return change;
}
