import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import type { AttributeChanges, Attributes, FileType } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { checkKind, deviceOf } from '../../vfs/file-types.js';
import { SET_GID } from '../../vfs/modes.js';
import { isDotName } from '../../vfs/names.js';
import type { Added, Caller, NodeKind } from '../../vfs/volume.js';
import type { AdmittedCall } from '../admission/admitted-call.js';
import { mayUseGroup } from '../permissions.js';
import { lookUp } from './look-up.js';
import { requireMayAddName } from './name-checks.js';
import { setAttributes } from './set-attributes.js';
import { syncChanged } from './sync-changed.js';

/** If a client gives no mode, the object is private until the client sets one. */
const DEFAULT_MODE = 0o600;
const DEFAULT_DIRECTORY_MODE = 0o700;
const SYMLINK_MODE = 0o777;

/** Makes a file, a directory, a symbolic link or a special file. EEXIST if the name is taken. */
export function* createObject(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
  kind: NodeKind,
  asked: AttributeChanges,
): Task<Added> {
  const { volume, caller, user } = admitted;
  admitted.requireWritable();
  // A device node gives access to the hardware of whichever machine opens it.
  if (deviceOf(kind) && (caller.uid !== 0 || user.uid !== 0)) throw new FsError('EPERM');
  yield* requireMayAddName(admitted, directory, name);
  checkKind(kind, volume.capabilities);
  const rest = attributesToSetAfterwards(admitted, kind.type, asked);
  admitted.requireAllowedSize(rest?.size ?? 0);

  // With two spreads in place of Object.assign, V8 would make a new hidden class for each object.
  const newNode = Object.assign(ownershipOfNew(kind.type, directory, asked, user), kind);
  let added = yield* wait(volume.create({ directory, name }, newNode, caller));
  try {
    if (rest) {
      const { after } = yield* wait(volume.setAttributes(added.node, rest, caller));
      added = { ...added, node: after };
    }
  } catch (error) {
    // An object without its times is still of use, but a file of the wrong size is not.
    if (rest?.size !== undefined && (yield* tryToRemove(admitted, directory, name))) throw error;
  }
  yield* syncChanged(admitted, added.node, added.directory.after);
  return added;
}

function* tryToRemove(
  { volume, caller }: AdmittedCall,
  directory: Attributes,
  name: string,
): Task<boolean> {
  try {
    yield* wait(volume.remove({ directory, name }, false, caller));
    return true;
  } catch {
    return false;
  }
}

/**
 * Works like `open` with O_CREAT. An existing file keeps its mode, and its data unless a size is
 * given.
 */
export function* createOrOpenFile(
  admitted: AdmittedCall,
  directory: Attributes,
  name: string,
  asked: AttributeChanges,
): Task<Added> {
  try {
    return yield* createObject(admitted, directory, name, { type: 'file' }, asked);
  } catch (error) {
    // The file may also exist after EACCES, and opening it needs no write permission on the
    // directory.
    if (codeOf(error) !== 'EEXIST' && codeOf(error) !== 'EACCES') throw error;
    const present = isDotName(name) ? undefined : yield* lookUp(admitted, directory, name);
    if (!present) throw error;
    if (present.type !== 'file') throw new FsError('EEXIST');
    const { after } = yield* setAttributes(admitted, present, { size: asked.size });
    yield* syncChanged(admitted, directory);
    return { node: after, directory: { before: undefined, after: directory } };
  }
}

/**
 * The owner, group and mode of a new object. A requested value that the user may not set is
 * ignored.
 */
function ownershipOfNew(
  type: FileType,
  directory: Attributes,
  asked: AttributeChanges,
  user: Caller,
): { uid: number; gid: number; mode: number } {
  const inheritsGroup = (directory.mode & SET_GID) !== 0;
  const uid = user.uid === 0 ? (asked.uid ?? 0) : user.uid;
  let gid = inheritsGroup ? directory.gid : user.gid;
  if (asked.gid !== undefined && mayUseGroup(user, asked.gid)) gid = asked.gid;

  if (type === 'symlink') return { uid, gid, mode: SYMLINK_MODE };
  let mode = asked.mode ?? (type === 'directory' ? DEFAULT_DIRECTORY_MODE : DEFAULT_MODE);
  if (!mayUseGroup(user, gid)) mode &= ~SET_GID;
  if (type === 'directory' && inheritsGroup) mode |= SET_GID;
  return { uid, gid, mode };
}

/** The size and the times, which `Volume.create` does not take. Undefined if none need setting. */
function attributesToSetAfterwards(
  { volume }: AdmittedCall,
  type: FileType,
  asked: AttributeChanges,
): AttributeChanges | undefined {
  // A new object already has size 0 and the current time, so those values need no second step.
  const size = type === 'file' && asked.size !== 0 ? asked.size : undefined;
  const keepsTimes = volume.capabilities.attributes;
  const atime = keepsTimes && asked.atime !== 'now' ? asked.atime : undefined;
  const mtime = keepsTimes && asked.mtime !== 'now' ? asked.mtime : undefined;
  return (size ?? atime ?? mtime) === undefined ? undefined : { size, atime, mtime };
}
