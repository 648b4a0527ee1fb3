import type { Awaitable } from '../../support/task.js';
import { CHANGE_NAMES, WRITE } from '../../vfs/rights.js';
import type { Attributes } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { rightsOf } from '../permissions.js';

/**
 * Which of the `wanted` rights a client should give its user. The client decides `open` by this
 * answer, so the owner gets no exception here, as it does in `requireOnContents`.
 */
export function usableRights(
  admitted: AdmittedCall,
  object: Attributes,
  wanted: number,
): Awaitable<number> {
  // Data for a FIFO or a device never reaches the server, so these are writable on a read-only
  // export.
  const isStored = object.type === 'file' || object.type === 'directory';
  const isReadOnly = isStored && !admitted.isWritable;
  return rightsOf(admitted, object, isReadOnly ? wanted & ~(WRITE | CHANGE_NAMES) : wanted);
}
