import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { identityOf } from '../../vfs/identity.js';
import { READ, WRITE } from '../../vfs/rights.js';
import type { Call } from '../../xdr/index.js';
import { admitByHandle } from '../admission/admit.js';
import type { LockState } from '../locks/lock-state.js';
import type { LockOwner } from '../locks/owners.js';
import { requireOnContents } from '../permissions.js';
import type { Settings } from '../settings.js';

/** A call about a lock: the file and the owner, as the client names them. */
export interface LockCall {
  readonly settings: Settings;
  readonly locks: LockState;
  readonly call: Call;
  readonly fileHandle: Uint8Array;
  readonly clientName: string;
  readonly ownerHandle: Uint8Array;
  readonly pid: number;
}

export interface LockTarget {
  /**
   * A key that identifies the file. It is the same whichever export the file is reached through.
   */
  readonly file: string;
  readonly owner: LockOwner;
}

/**
 * Admits a call about a lock, and finds its file and its owner.
 * @param right The permission to check. Unlocking uses `none`, because the file's mode may have
 * changed since the lock was taken.
 */
export function* findLockTarget(
  { settings, locks, call, fileHandle, clientName, ownerHandle, pid }: LockCall,
  right: 'read' | 'write' | 'none',
): Task<LockTarget> {
  const { admitted, node } = yield* wait(admitByHandle(settings, call, fileHandle, 'locks'));
  const { volume, caller, entry } = admitted;
  if (volume.capabilities.shared) {
    const reason = `it asks for a lock in ${entry.name}, which other servers may share`;
    settings.log.refused(call.peer, reason, 'mount that with nolock');
    throw new FsError('ENOTSUP');
  }
  if (right !== 'none') {
    const attributes = yield* wait(volume.attributes(node, caller));
    if (right === 'write') admitted.requireWritable();
    yield* wait(requireOnContents(admitted, attributes, right === 'write' ? WRITE : READ));
  }

  const { address, localAddress } = call.peer;
  const ownerKey = `${address} ${pid} ${hex(ownerHandle)} ${clientName}`;
  // The owner is part of the key, because `authorize` may give two users different files.
  const handleKey = `${hex(fileHandle)} ${ownerKey}`;
  const known = right === 'none' ? locks.knownFiles.get(handleKey) : undefined;
  const file = known ?? (yield* wait(identityOf(volume, node, caller)));
  locks.knownFiles.set(handleKey, file);

  const owner: LockOwner = {
    key: ownerKey,
    group: address,
    address,
    localAddress,
    name: clientName,
    pid,
    ownerHandle: new Uint8Array(ownerHandle),
    exportName: entry.name,
    fileId: node.id,
  };
  return { file, owner };
}

function hex(bytes: Uint8Array): string {
  return Buffer.from(bytes).toString('hex');
}
