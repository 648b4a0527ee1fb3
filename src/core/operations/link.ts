import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import type { Added } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireMayAddName } from './name-checks.js';
import { syncChanged } from './sync-changed.js';

/** Gives a file one more name: a hard link. */
export function* linkFile(
  admitted: AdmittedCall,
  file: Attributes,
  directory: Attributes,
  name: string,
): Task<Added> {
  const { volume, caller } = admitted;
  admitted.requireWritable();
  if (!volume.capabilities.hardLinks) throw new FsError('ENOTSUP');
  yield* requireMayAddName(admitted, directory, name);
  const added = yield* wait(volume.link(file, { directory, name }, caller));
  yield* syncChanged(admitted, file, directory);
  return added;
}
