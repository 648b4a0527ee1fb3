import { readlinkSync } from 'node:fs';
import type { Attributes } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import {
  CHANGE_NAMES,
  EXECUTE,
  mostRightsByAcl,
  READ,
  rightsByMode,
  WRITE,
} from '../../vfs/rights.js';
import type { Caller } from '../../vfs/volume.js';
import type { ProbeAnswer, FactQuestion, Findings } from './probe-messages.js';
import { ProbeProcess } from './probe-process.js';

/**
 * The `statfs` types of the file systems that are known to check every permission in the kernel:
 * ext2 to ext4, XFS, Btrfs, tmpfs, ZFS, F2FS, overlayfs and bcachefs. Others, such as FUSE and NFS,
 * may say yes and leave the check to a later step. On those, the kernel's answer can remove rights
 * that the mode gives, but cannot add any.
 */
const CHECKING_FILE_SYSTEMS = new Set([
  0xef53, 0x58465342, 0x9123683e, 0x01021994, 0x2fc12fc1, 0xf2f52010, 0x794c7630, 0xca451a4e,
]);

/** One probe process serves all the volumes and all the users of this process. */
const probes = new ProbeProcess();

let hasWarned = false;

/** Whether the probe process can be used. The first time that it cannot, a warning says why. */
export function canAskKernel(needsRoot: boolean): boolean {
  const { permission } = process as Partial<typeof process>;
  let obstacle: string | undefined;
  if (permission?.has('child') === false) obstacle = 'may not start child processes';
  else if (needsRoot && process.geteuid?.() !== 0) obstacle = 'is no longer root';
  if (obstacle === undefined) return true;
  if (!hasWarned)
    process.emitWarning(`nfskit goes by modes, not the host's ACLs: this process ${obstacle}`);
  hasWarned = true;
  return false;
}

/**
 * Asks the probe process a question about an object's ACL that does not depend on a user.
 * @param path A descriptor path that stays pinned to the object until the promise settles.
 */
export async function askFact(path: string, fact: FactQuestion['fact']): Promise<boolean> {
  const answer = await probes.ask({ path, realPath: readlinkSync(path), fact });
  if ('holds' in answer) return answer.holds;
  throw new FsError('EIO', `cannot check the host's ACLs: ${failureOf(answer)}`);
}

/** The rights to ask about: the `wanted` ones, and those that the probe tests anyway. */
export function rightsSettledWith(wanted: number, { type }: Attributes): number {
  const writing = WRITE | CHANGE_NAMES;
  let rights = wanted | READ;
  if (type === 'directory') rights |= EXECUTE;
  if (wanted & writing) rights |= writing;
  return rights;
}

/**
 * Asks Linux which of the `wanted` rights a user has.
 * @param path A descriptor path that stays pinned to the object until this settles.
 */
export async function askKernel(
  path: string,
  object: Attributes,
  wanted: number,
  user: Caller,
): Promise<number> {
  const possible = wanted & mostRightsByAcl(object);
  const answer = await probes.ask({
    path,
    user: { uid: user.uid, gid: user.gid, gids: user.gids },
    testsWrite: (possible & (WRITE | CHANGE_NAMES)) !== 0,
    testsExecute: (possible & EXECUTE) !== 0,
  });
  if (!('findings' in answer)) throw cannotCheck(user, failureOf(answer));
  const rights = rightsFound(answer.findings, object, user) & possible;
  return CHECKING_FILE_SYSTEMS.has(answer.fileSystemType)
    ? rights
    : rights & rightsByMode(object, user);
}

function failureOf(answer: ProbeAnswer): string {
  return 'failure' in answer ? answer.failure : 'the child process answered another question';
}

/** The call must fail, because the mode alone might admit a user whom an ACL refuses. */
function cannotCheck({ uid }: Caller, reason: string): FsError {
  return new FsError('EIO', `cannot check the host's ACLs for uid ${uid}: ${reason}`);
}

/**
 * Turns the probe's findings into rights. The mode decides each right that the probe could not
 * test. But if the right to read differs from the mode, the object has an ACL, and those rights are
 * refused.
 */
export function rightsFound(findings: Findings, object: Attributes, user: Caller): number {
  const byMode = rightsByMode(object, user);
  const isReadableByMode = (byMode & READ) !== 0;
  const { read = isReadableByMode, write, execute, changeNames } = findings;
  let assumed = read === isReadableByMode ? byMode : 0;
  // NFS lets a user read any file that the user may execute. So never assume the right to execute
  // an unreadable file.
  if (!read && object.type === 'file') assumed &= ~EXECUTE;
  const rightIf = (found: boolean | undefined, right: number): number => {
    if (found === undefined) return assumed & right;
    return found ? right : 0;
  };
  return (
    rightIf(read, READ) |
    rightIf(write, WRITE) |
    rightIf(execute, EXECUTE) |
    rightIf(changeNames, CHANGE_NAMES)
  );
}
