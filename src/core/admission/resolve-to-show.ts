import { wait, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { acceptingListed } from '../../vfs/client-calls.js';
import type { Call } from '../../xdr/index.js';
import type { Settings } from '../settings.js';
import { admitByHandle } from './admit.js';
import type { AdmittedCall } from './admitted-call.js';

/**
 * Works like `resolveHandle`, for a call that only shows attributes. On a slow back end, they may
 * be the ones that a listing has just learned.
 */
export function* resolveHandleToShow(
  settings: Settings,
  call: Call,
  handleBytes: Uint8Array,
): Task<{ admitted: AdmittedCall; attributes: Attributes }> {
  const { admitted, node } = yield* wait(admitByHandle(settings, call, handleBytes, 'files'));
  const { volume, caller } = admitted;
  return { admitted, attributes: yield* wait(volume.attributes(node, acceptingListed(caller))) };
}
