import type { Awaitable } from '../../support/task.js';
import { CHANGE_NAMES, WRITE } from '../../vfs/rights.js';
import type { Attributes } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { rightsOf } from '../permissions.js';

/**
 * Which of the `wanted` rights a client should let its user have. These are the true rights, without
 * the owner's exception of `requireOnContents`, because the client checks `open` by them.
 */
export function usableRights(
  admitted: AdmittedCall,
  object: Attributes,
  wanted: number,
): Awaitable<number> {
  // What is written to a FIFO or a device never reaches the export, so it may be read-only.
  const isStored = object.type === 'file' || object.type === 'directory';
  const isReadOnly = isStored && !admitted.isWritable;
  return rightsOf(admitted, object, isReadOnly ? wanted & ~(WRITE | CHANGE_NAMES) : wanted);
}
