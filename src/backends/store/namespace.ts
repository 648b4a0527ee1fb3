// The operations that change directory entries. Each runs within one transaction, and locks a
// directory before it locks the directory's children.
import { wait, type Task } from '../../support/task.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { requireDirectory, requireSameClass } from '../../vfs/file-types.js';
import { nowOrAfter } from '../../vfs/time.js';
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
    // A repeated exclusive create succeeds if it carries the same verifier.
    if (spec.type !== 'file' || spec.verifier === undefined || spec.verifier !== present.verifier)
      throw new FsError('EEXIST');
    return [present, [directory, directory]];
  }
  const inode = yield* edit.insertInode(newInode(yield* edit.nextId(), directoryId, spec));
  yield* edit.insertEntry(directoryId, name, inode.id);
  return [inode, yield* touchDirectory(edit, directory, Number(spec.type === 'directory'))];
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
    yield* edit.updateInode({ ...inode, links: inode.links + 1, ctime: nowOrAfter(inode.ctime) }),
    yield* touchDirectory(edit, directory, 0),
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
  yield* unlink(edit, directoryId, name, inode);
  return yield* touchDirectory(edit, directory, -Number(isDirectory));
}

export function* rename(
  edit: Edit,
  fromId: bigint,
  fromName: string,
  toId: bigint,
  toName: string,
): Task<[InodeChange, InodeChange]> {
  const changesParent = fromId !== toId;
  // Two concurrent moves could each put one directory inside the other, and so form a cycle.
  if (changesParent && edit.dialect.lockMoves) yield* wait(edit.sql.run(edit.dialect.lockMoves));
  // Lock the two directories in the order of their ids, to avoid a deadlock.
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
    yield* unlink(edit, toId, toName, replaced);
  }

  yield* edit.deleteEntry(fromId, fromName);
  yield* edit.insertEntry(toId, toName, inode.id);
  yield* edit.updateInode({
    ...inode,
    parent: isDirectory ? toId : 0n,
    ctime: nowOrAfter(inode.ctime),
  });
  // A subdirectory's `..` counts as a link to its parent.
  const lost = Number(isDirectory);
  const gained = Number(isDirectory && !replaced);
  const fromChange = yield* touchDirectory(edit, source, changesParent ? -lost : gained - lost);
  return [fromChange, changesParent ? yield* touchDirectory(edit, target, gained) : fromChange];
}

/** Removes one name of a locked inode, and deletes the inode if that was its last name. */
export function* unlink(edit: Edit, directoryId: bigint, name: string, inode: Inode): Task<void> {
  const isDirectory = inode.type === 'directory';
  if (isDirectory && (yield* wait(PRESENT.children(edit.sql, inode.id, 0n, 1))).length > 0)
    throw new FsError('ENOTEMPTY');
  yield* edit.deleteEntry(directoryId, name);
  if (isDirectory || inode.links <= 1) yield* edit.deleteInode(inode);
  else
    yield* edit.updateInode({ ...inode, links: inode.links - 1, ctime: nowOrAfter(inode.ctime) });
}

/** Updates a directory's times and link count after its entries have changed. */
export function* touchDirectory(
  edit: Edit,
  directory: Inode,
  addedLinks: number,
): Task<InodeChange> {
  const time = nowOrAfter(directory.ctime);
  return [
    directory,
    yield* edit.updateInodeDeferred({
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

/** Whether the directory `start` is `ancestor` or lies below it. */
function* isWithin(edit: Edit, start: bigint, ancestor: bigint): Task<boolean> {
  const seen = new Set<bigint>();
  let id = start;
  while (id !== ancestor) {
    if (id === ROOT_ID || seen.has(id)) return false;
    seen.add(id);
    const directory = yield* wait(PRESENT.inode(edit.sql, id));
    id = directory?.parent ?? ROOT_ID;
  }
  return true;
}
