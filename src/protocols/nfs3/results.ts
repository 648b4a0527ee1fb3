// The parts that many results have in common.
import * as nfs from '../../../generated/nfs3.js';
import type { AdmittedCall } from '../../core/admission/admitted-call.js';
import type { Attributes, Change, NodeRef } from '../../vfs/attributes.js';
import type { Added } from '../../vfs/volume.js';
import { NO_ATTRIBUTES, toWireAttributes, toWireBefore } from './attributes.js';
import type { Failure } from './status.js';

export function wireHandle(admitted: AdmittedCall, node: NodeRef): nfs.nfs_fh3 {
  return { data: admitted.handleOf(node) };
}

/** An object's attributes after the operation. */
export function postOp({ entry }: AdmittedCall, attributes: Attributes): nfs.post_op_attr {
  return { attributes_follow: true, attributes: toWireAttributes(attributes, entry.fsid) };
}

/** "Weak cache consistency": an object before and after a change (RFC 1813 §2.6). */
export function wcc(admitted: AdmittedCall, change: Change): nfs.wcc_data {
  return { before: toWireBefore(change), after: postOp(admitted, change.after) };
}

/** The `wcc_data` of a change that failed. */
export function afterOnly(after: nfs.post_op_attr): nfs.wcc_data {
  return { before: NO_ATTRIBUTES, after };
}

/** The result of CREATE, MKDIR, SYMLINK and MKNOD. */
export function created(admitted: AdmittedCall, { node, directory }: Added): nfs.CREATE3res {
  return {
    status: nfs.NFS3_OK,
    resok: {
      obj: { handle_follows: true, handle: wireHandle(admitted, node) },
      obj_attributes: postOp(admitted, node),
      dir_wcc: wcc(admitted, directory),
    },
  };
}

/** The failure of a procedure that adds a name to a directory, or removes one. */
export function failedInDirectory(
  status: Failure,
  directory: nfs.post_op_attr,
): { status: Failure; resfail: nfs.CREATE3resfail } {
  return { status, resfail: { dir_wcc: afterOnly(directory) } };
}
