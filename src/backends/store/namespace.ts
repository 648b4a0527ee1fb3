// Each change of names, as one transaction. A directory is locked before what it holds.
import { wait, type Task } from '../../support/task.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory, requireSameClass } from '../../vfs/file-types.js';
import { after } from '../../vfs/time.js';
import type { NewNode } from '../../vfs/volume.js';
import type { Edit } from './edit.js';
import { newInode, type Inode } from './inode.js';
import { ROOT_ID } from './schema.js';
import { PRESENT } from './view.js';

export type InodeChange = readonly [before: Inode, after: Inode];

export function* create(
  edit: Edit,
  directoryId: bigint,
  name: string,
  spec: NewNode,
): Task<[Inode, InodeChange]> {
  const directory = yield* lockDirectory(edit, directoryId);
  const present = yield* wait(PRESENT.child(edit.sql, directoryId, name));
  if (present) {
    if (spec.type !== 'file' || spec.verifier === undefined || spec.verifier !== present.verifier)
      throw new FsError('EEXIST');
    return [present, [directory, directory]];
  }
  const inode = yield* edit.insertInode(newInode(yield* edit.nextId(), directoryId, spec));
  yield* edit.insertEntry(directoryId, name, inode.id);
  return [inode, yield* touch(edit, directory, Number(spec.type === 'directory'))];
}

export function* link(
  edit: Edit,
  id: bigint,
  directoryId: bigint,
  name: string,
): Task<[Inode, InodeChange]> {
  const directory = yield* lockDirectory(edit, directoryId);
  const inode = yield* edit.lock(id);
  if (yield* wait(PRESENT.child(edit.sql, directoryId, name))) throw new FsError('EEXIST');
  if (inode.type === 'directory') throw new FsError('EPERM');
  if (inode.links >= POSIX_CAPABILITIES.maxLinks) throw new FsError('EMLINK');
  yield* edit.insertEntry(directoryId, name, id);
  return [
    yield* edit.updateInode({ ...inode, links: inode.links + 1, ctime: after(inode.ctime) }),
    yield* touch(edit, directory, 0),
  ];
}

export function* remove(
  edit: Edit,
  directoryId: bigint,
  name: string,
  isDirectory: boolean,
): Task<InodeChange> {
  const directory = yield* lockDirectory(edit, directoryId);
  const inode = yield* edit.lockChild(directoryId, name);
  if (!inode) throw new FsError('ENOENT');
  requireSameClass(inode, isDirectory);
  yield* unname(edit, directoryId, name, inode);
  return yield* touch(edit, directory, -Number(isDirectory));
}

export function* rename(
  edit: Edit,
  fromId: bigint,
  fromName: string,
  toId: bigint,
  toName: string,
): Task<[InodeChange, InodeChange]> {
  const changesParent = fromId !== toId;
  // Two such moves at once could each put its directory inside the other's.
  if (changesParent && edit.dialect.lockMoves) yield* wait(edit.sql.run(edit.dialect.lockMoves));
  const first = yield* lockDirectory(edit, fromId < toId ? fromId : toId);
  const second = changesParent ? yield* lockDirectory(edit, fromId < toId ? toId : fromId) : first;
  const [source, target] = fromId < toId ? [first, second] : [second, first];

  const inode = yield* edit.lockChild(fromId, fromName);
  if (!inode) throw new FsError('ENOENT');
  const replaced = yield* edit.lockChild(toId, toName);
  if (replaced?.id === inode.id)
    return [
      [source, source],
      [target, target],
    ];
  const isDirectory = inode.type === 'directory';
  if (changesParent && isDirectory && (yield* isWithin(edit, toId, inode.id)))
    throw new FsError('EINVAL');
  if (
    changesParent &&
    replaced?.type === 'directory' &&
    (yield* isWithin(edit, fromId, replaced.id))
  )
    throw new FsError('ENOTEMPTY');
  if (replaced) {
    requireSameClass(replaced, isDirectory);
    yield* unname(edit, toId, toName, replaced);
  }

  yield* edit.deleteEntry(fromId, fromName);
  yield* edit.insertEntry(toId, toName, inode.id);
  yield* edit.updateInode({ ...inode, parent: isDirectory ? toId : 0n, ctime: after(inode.ctime) });
  const [lost, gained] = [Number(isDirectory), Number(isDirectory && !replaced)];
  const fromChange = yield* touch(edit, source, changesParent ? -lost : gained - lost);
  return [fromChange, changesParent ? yield* touch(edit, target, gained) : fromChange];
}

/** Takes one name from a locked object, which goes with its last. */
export function* unname(edit: Edit, directoryId: bigint, name: string, inode: Inode): Task<void> {
  const isDirectory = inode.type === 'directory';
  if (isDirectory && (yield* wait(PRESENT.children(edit.sql, inode.id, 0n, 1))).length > 0)
    throw new FsError('ENOTEMPTY');
  yield* edit.deleteEntry(directoryId, name);
  if (isDirectory || inode.links <= 1) yield* edit.deleteInode(inode);
  else yield* edit.updateInode({ ...inode, links: inode.links - 1, ctime: after(inode.ctime) });
}

export function* touch(edit: Edit, directory: Inode, addedLinks: number): Task<InodeChange> {
  const time = after(directory.ctime);
  return [
    directory,
    yield* edit.updateInodeOnce({
      ...directory,
      mtime: time,
      ctime: time,
      links: directory.links + addedLinks,
    }),
  ];
}

function* lockDirectory(edit: Edit, id: bigint): Task<Inode> {
  const directory = yield* edit.lock(id);
  requireDirectory(directory);
  return directory;
}

function* isWithin(edit: Edit, start: bigint, ancestor: bigint): Task<boolean> {
  const seen = new Set<bigint>();
  for (
    let id = start;
    id !== ancestor;
    id = (yield* wait(PRESENT.inode(edit.sql, id)))?.parent ?? ROOT_ID
  ) {
    if (id === ROOT_ID || seen.has(id)) return false;
    seen.add(id);
  }
  return true;
}
