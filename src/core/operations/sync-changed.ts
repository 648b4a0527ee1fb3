import { codeOf } from '../../support/errors.js';
import type { Task } from '../../support/task.js';
import type { NodeRef } from '../../vfs/attributes.js';
import type { AdmittedCall } from '../admission/admitted-call.js';

/**
 * Makes a finished change durable, if the export requires that. An object that has gone meanwhile
 * has nothing left to sync, and does not make the change a failure.
 */
export function* syncChanged(admitted: AdmittedCall, ...nodes: NodeRef[]): Task<void> {
  for (const node of nodes) {
    try {
      yield* admitted.syncIfRequired(node);
    } catch (error) {
      if (codeOf(error) !== 'ESTALE' && codeOf(error) !== 'ENOENT') throw error;
    }
  }
}
