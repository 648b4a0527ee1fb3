import { constants } from 'node:fs';
import { codeOf } from '../../support/errors.js';
import { hashText } from '../../support/hash.js';
import { wait, type Task } from '../../support/task.js';
import type { AttributeChanges, Attributes, Timestamp } from '../../vfs/attributes.js';
import { FsError, isRefusal } from '../../vfs/error.js';
import type { Added, NewNode } from '../../vfs/volume.js';
import { MovedError, type Located } from './located.js';
import { setAttributes } from './metadata.js';
import { O_SAFE, type Umask } from './platform.js';
import { makeSpecialFile } from './special-files.js';
import { guardName } from './store-guard.js';
import { microsecondsOf } from './times.js';
import type { HostTree } from './tree.js';

const NEW_FILE = constants.O_RDWR | constants.O_CREAT | constants.O_EXCL | O_SAFE;

/**
 * Makes an object in a host directory, and gives it its owner and its exact mode.
 * @param umask Undefined if the directory is known to have a default ACL, which overrides the
 * umask.
 */
export function* create(
  tree: HostTree,
  directory: Located,
  name: string,
  spec: NewNode,
  umask: Umask | undefined,
): Task<Added> {
  guardName(tree, directory.node, name);
  const verifier = spec.type === 'file' ? spec.verifier : undefined;
  const entered = yield* tree.enter(directory.node);
  try {
    let made: Located;
    try {
      made = yield* make(tree, directory, entered.prefix, name, spec);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST' || verifier === undefined) throw error;
      // A retransmitted exclusive create succeeds if it finds the file that it made before.
      const present = yield* tree.child(directory.node, name);
      if (!present || !bearsVerifier(present.attributes, verifier)) throw error;
      return {
        node: present.attributes,
        directory: { before: undefined, after: directory.attributes },
      };
    }
    const isAtomic = spec.type === 'file' || spec.type === 'directory' || spec.type === 'symlink';
    const change = yield* tree.changed(directory, entered.descriptor, isAtomic);
    return { node: yield* finish(tree, made, spec, verifier, umask), directory: change };
  } finally {
    tree.leave(entered);
  }
}

function* make(
  tree: HostTree,
  directory: Located,
  prefix: string,
  name: string,
  spec: NewNode,
): Task<Located> {
  const { calls } = tree;
  const path = prefix + name;
  // Leave out set-user-id and set-group-id while the object still belongs to the server.
  const mode = spec.mode & 0o1777;
  if (spec.type === 'file') return yield* makeFile(tree, directory, path, name, mode);
  if (spec.type === 'directory') yield* wait(calls.mkdir(path, mode));
  else if (spec.type === 'symlink') yield* wait(tree.symlinkSafeCalls.symlink(spec.target, path));
  else yield* wait(makeSpecialFile(tree, directory.node, prefix, name, spec));
  const stats = yield* wait(calls.lstat(path));
  const made = stats && tree.record(directory.node, name, stats);
  // A local program may have put another object there, whose owner must not be changed.
  const isOurs =
    made?.attributes.type === spec.type &&
    (spec.type === 'directory' || made.attributes.links === 1);
  if (!made || !isOurs) throw new FsError('EEXIST');
  return made;
}

function* makeFile(
  tree: HostTree,
  directory: Located,
  path: string,
  name: string,
  mode: number,
): Task<Located> {
  const { calls, descriptors } = tree;
  descriptors.reserve();
  let fd: number | undefined;
  try {
    fd = yield* wait(calls.open(path, NEW_FILE, mode));
    const made = tree.record(directory.node, name, yield* wait(calls.fstat(fd)));
    // Cache the descriptor: writes usually follow, and the mode may not allow a second open.
    descriptors.release(descriptors.add(fd, made.node, true));
    return made;
  } catch (error) {
    descriptors.cancel();
    if (fd !== undefined) yield* wait(calls.close(fd));
    throw error;
  }
}

/** Gives a new object the requested owner and mode, in place of the server's ids and umask. */
function* finish(
  tree: HostTree,
  made: Located,
  spec: NewNode,
  verifier: bigint | undefined,
  umask: Umask | undefined,
): Task<Attributes> {
  const { attributes } = made;
  const mayGiveAway = tree.isPrivileged;
  const mode = modeUnderDefaultAcl(spec, attributes.mode, umask);
  const changes: AttributeChanges = {
    uid: mayGiveAway && attributes.uid !== spec.uid ? spec.uid : undefined,
    gid: mayGiveAway && attributes.gid !== spec.gid ? spec.gid : undefined,
    mode: spec.type !== 'symlink' && attributes.mode !== mode ? mode : undefined,
    ...(verifier !== undefined && verifierTimes(attributes.mtime.seconds - 1, verifier)),
  };
  if ((changes.uid ?? changes.gid ?? changes.mode ?? verifier) === undefined) return attributes;
  try {
    return (yield* setAttributes(tree, made, changes)).after;
  } catch (error) {
    // Ignore two failures. After a move the call must not start again, because the object exists.
    // And a file system such as FAT refuses to set owners and modes.
    if (!(error instanceof MovedError) && !isRefusal(error)) throw error;
  }
  return (yield* tree.changed(made, undefined)).after;
}

/**
 * Returns the mode that a new object should have. If the host gave fewer rights than were asked
 * for, and the umask does not explain that, the directory has a default ACL, whose limits must
 * stay.
 */
function modeUnderDefaultAcl(
  { type, mode: asked }: NewNode,
  given: number,
  umask: Umask | undefined,
): number {
  const rights = asked & 0o777;
  const granted = given & 0o777;
  const isNarrower = granted !== rights && (granted & ~rights) === 0;
  if (!isNarrower || (type !== 'file' && type !== 'directory') || umask?.explains(rights, granted))
    return asked;
  return (asked & ~0o777) | granted;
}

/**
 * Encodes an exclusive create's verifier in the microseconds of the atime and the mtime. The
 * verifier survives a restart there, and the times are right to the second even if the client never
 * sets them.
 */
function verifierTimes(seconds: number, verifier: bigint): { atime: Timestamp; mtime: Timestamp } {
  const time = (seed: number): Timestamp => ({
    seconds,
    nanoseconds: (hashText(`${verifier}`, seed) % 1e6) * 1000,
  });
  return { atime: time(1), mtime: time(2) };
}

/** Compares whole microseconds, because the finer digits depend on the version of libuv. */
function bearsVerifier({ type, atime, mtime }: Attributes, verifier: bigint): boolean {
  const expected = verifierTimes(0, verifier);
  return (
    type === 'file' &&
    microsecondsOf(atime) === microsecondsOf(expected.atime) &&
    microsecondsOf(mtime) === microsecondsOf(expected.mtime)
  );
}
