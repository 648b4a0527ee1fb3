import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory } from '../../vfs/file-types.js';
import type { Call } from '../../xdr/index.js';
import { admit } from '../admission/admit.js';
import type { Settings } from '../settings.js';
import { lookUp } from './look-up.js';

/**
 * Gives the handle of an export's root, or of a directory below it. The caller needs the right to
 * search each directory on the way, and symbolic links are not followed.
 */
export function* handleOfMountPath(settings: Settings, call: Call, path: string): Task<Uint8Array> {
  const { exports, gate, log } = settings;
  const found = exports.byPath(path);
  if (!found) {
    // A caller who would be refused anyway does not learn which paths exist.
    if (!(yield* wait(gate.trusts(call.peer)))) throw new FsError('EACCES');
    const names = exports.entries.map(({ name }) => name).join(', ');
    log.refused(call.peer, `no export holds ${JSON.stringify(path)}`, `mount one of ${names}`);
    throw new FsError('ENOENT');
  }
  const admitted = yield* wait(admit(settings, call, found.entry, 'mount'));
  let directory = yield* wait(admitted.volume.root(admitted.caller));
  for (const name of found.below) {
    const next = yield* lookUp(admitted, directory, name);
    if (!next) throw new FsError('ENOENT');
    directory = next;
  }
  requireDirectory(directory);
  return admitted.handleOf(directory);
}
