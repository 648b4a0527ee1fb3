import { NO_BYTES } from '../../support/bytes.js';
import { wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { readFromVolume } from '../../vfs/lending.js';
import { READ } from '../../vfs/rights.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireOnContents } from '../permissions.js';

/**
 * Reads up to `maxBytes`. The buffer comes from `call.allocate`, so it goes to the socket uncopied.
 */
export function* readFile(
  admitted: AdmittedCall,
  file: Attributes,
  offset: number,
  maxBytes: number,
): Task<{ data: Uint8Array; isEnd: boolean }> {
  const { call, volume, caller } = admitted;
  yield* wait(requireOnContents(admitted, file, READ));
  const wanted = Math.min(maxBytes, file.size - offset);
  if (wanted <= 0) return { data: NO_BYTES, isEnd: offset >= file.size };

  const into = call.allocate(wanted);
  const count = yield* wait(readFromVolume(volume, file, offset, into, caller));
  if (count < wanted) return { data: into.subarray(0, count), isEnd: true };
  return { data: into, isEnd: offset + count >= file.size };
}

export function readLink({ volume, caller }: AdmittedCall, link: Attributes): Awaitable<string> {
  if (link.type !== 'symlink') throw new FsError('EINVAL');
  return volume.readLink(link, caller);
}
