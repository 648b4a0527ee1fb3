// What CREATE, MKDIR, SYMLINK and MKNOD have in common.
import * as nfs from '../../../../generated/nfs3.js';
import { ownershipOfNew, requireOnDirectory } from '../../../core/permissions.js';
import type { Request } from '../../../core/request.js';
import { wait, type Task } from '../../../support/task.js';
import { FsError } from '../../../vfs/error.js';
import { checkKind } from '../../../vfs/file-types.js';
import { checkName, isDotName } from '../../../vfs/names.js';
import { CHANGE_NAMES } from '../../../vfs/rights.js';
import type { Added, AttributeChanges, Attributes, NodeKind } from '../../../vfs/volume.js';
import { afterOnly } from '../procedure.js';
import type { Failure } from '../status.js';

/** For a client that gives no mode: safe until it sets one. */
const DEFAULT_MODE = 0o600;
const DEFAULT_DIRECTORY_MODE = 0o700;

export function* requireNewName(request: Request, directory: Attributes, name: string): Task<void> {
  yield* wait(requireOnDirectory(request, directory, CHANGE_NAMES));
  checkName(name, request.volume.capabilities);
  if (isDotName(name)) throw new FsError('EEXIST');
}

export function* makeObject(
  request: Request,
  directory: Attributes,
  name: string,
  kind: NodeKind,
  asked: AttributeChanges,
): Task<Added> {
  const { volume, caller, user } = request;
  yield* requireNewName(request, directory, name);
  checkKind(kind, volume.capabilities);
  const size = (kind.type === 'file' && asked.size) || undefined;
  request.requireSize(size ?? 0);

  const mode =
    kind.type === 'symlink'
      ? 0o777
      : (asked.mode ?? (kind.type === 'directory' ? DEFAULT_DIRECTORY_MODE : DEFAULT_MODE));
  const ownership = ownershipOfNew(kind.type, directory, mode, asked, user);
  // Not two spreads: V8 would make a new hidden class for each such object.
  const added = yield* wait(
    volume.create({ directory, name }, Object.assign(ownership, kind), caller),
  );

  const clientTime = (time: AttributeChanges['atime']): AttributeChanges['atime'] =>
    volume.capabilities.attributes && time !== 'now' ? time : undefined;
  const rest = { size, atime: clientTime(asked.atime), mtime: clientTime(asked.mtime) };
  if (!(rest.size ?? rest.atime ?? rest.mtime)) return added;
  return { ...added, node: (yield* wait(volume.setAttributes(added.node, rest, caller))).after };
}

export function* madeReply(request: Request, { node, directory }: Added): Task<nfs.CREATE3res> {
  yield* request.settle(node, directory.after);
  const obj = { handle_follows: true, handle: request.handleOf(node) } as const;
  return {
    status: nfs.NFS3_OK,
    resok: { obj, obj_attributes: request.postOp(node), dir_wcc: request.wcc(directory) },
  };
}

export function failInDirectory(
  status: Failure,
  directory: nfs.post_op_attr,
): { status: Failure; resfail: nfs.CREATE3resfail } {
  return { status, resfail: { dir_wcc: afterOnly(directory) } };
}
