import { wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { CHANGE_NAMES, READ, WRITE } from '../../vfs/rights.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { requireOnContents, requireRight, rightsOf } from '../permissions.js';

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

/** Makes the checks that come before reading or writing any kind of object. */
export function* requireAccess(
  admitted: AdmittedCall,
  object: Attributes,
  access: 'read' | 'write',
): Task<void> {
  if (access === 'write') admitted.requireWritable();
  const right = access === 'read' ? READ : WRITE;
  if (object.type === 'file') {
    yield* wait(requireOnContents(admitted, object, right));
  } else {
    const changesNames = object.type === 'directory' && right === WRITE;
    yield* wait(requireRight(admitted, object, changesNames ? CHANGE_NAMES : right));
  }
}
