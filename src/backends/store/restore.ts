import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { normalizePath, splitPath } from '../../vfs/paths.js';
import { nowOrAfter, compareTimes } from '../../vfs/time.js';
import type { Edit } from './edit.js';
import type { Inode } from './inode.js';
import { touchDirectory, unlink } from './namespace.js';
import { LIVE, ROOT_ID, VERSIONED } from './schema.js';
import { asOf, PRESENT, TreeView, type ChildEntry } from './view.js';

const PAGE_ENTRIES = 1000;

/**
 * Restores one path of the present tree from a snapshot. An object that is still at its old path is
 * rolled back in place and keeps its file handle. Any other object gets a new inode number.
 */
export class SnapshotRestorer {
  readonly #snapshot: TreeView;
  /** Maps a hard-linked file's inode number in the snapshot to the number it was restored as. */
  readonly #linked = new Map<bigint, bigint>();
  /**
   * The directories whose entries have yet to be restored. A work list replaces recursion, which
   * could overflow the stack in a very deep tree.
   */
  readonly #pending: [old: Inode, id: bigint][] = [];

  constructor(
    private readonly edit: Edit,
    epoch: bigint,
  ) {
    this.#snapshot = new TreeView(epoch);
  }

  *run(path: string): Task<void> {
    const { edit } = this;
    const names = splitPath(normalizePath(path));
    let old = yield* wait(this.#snapshot.inode(edit.sql, ROOT_ID));
    let id = ROOT_ID;
    for (const [index, name] of names.entries()) {
      old = old && (yield* wait(this.#snapshot.child(edit.sql, old.id, name)));
      if (!old) throw new FsError('ENOENT', `${path}, in the snapshot`);
      const present = yield* wait(PRESENT.child(edit.sql, id, name));
      const isLast = index === names.length - 1;
      if (!isLast && present && present.type !== 'directory')
        throw new FsError('ENOTDIR', `${name}, on the way to ${path}`);
      id = !isLast && present ? present.id : yield* this.#restoreName(id, name, old, present, true);
    }
    // Parent directories that had to be recreated were queued too. Restore only the path itself.
    this.#pending.length = 0;
    if (old?.type === 'directory') this.#pending.push([old, id]);
    for (let next = this.#pending.pop(); next; next = this.#pending.pop())
      yield* this.#restoreDirectory(...next);
  }

  *#restoreDirectory(old: Inode, id: bigint): Task<void> {
    const { edit } = this;
    const present = new Map(
      (yield* this.#childrenOf(PRESENT, id)).map(({ name, inode }) => [name, inode]),
    );
    const wanted = yield* this.#childrenOf(this.#snapshot, old.id);
    for (const { name, inode } of wanted) {
      yield* this.#restoreName(id, name, inode, present.get(name), false);
      present.delete(name);
    }
    for (const [name, inode] of present) yield* this.#removeTree(id, name, inode);
    const { parent, ctime } = yield* edit.lock(id);
    yield* edit.updateInode({ ...old, id, parent, ctime: nowOrAfter(ctime) });
  }

  /**
   * Restores one directory entry, and returns the inode number that it has afterwards. If the entry
   * is a directory, its own entries are only queued.
   */
  *#restoreName(
    directory: bigint,
    name: string,
    old: Inode,
    present: Inode | undefined,
    touchesParent: boolean,
  ): Task<bigint> {
    const { edit } = this;
    // This is set if another hard link to the same file has already been restored.
    const linkedId = this.#linked.get(old.id);
    const isDirectory = old.type === 'directory';
    const keepsInode =
      present && (isDirectory ? present.type === 'directory' : present.id === (linkedId ?? old.id));
    const id = keepsInode ? present.id : (linkedId ?? (yield* edit.nextId()));
    if (!keepsInode) {
      if (present) yield* this.#removeTree(directory, name, present);
      yield* edit.insertEntry(directory, name, id);
      if (touchesParent)
        yield* touchDirectory(
          edit,
          yield* edit.lock(directory),
          Number(isDirectory) - Number(present?.type === 'directory'),
        );
    }

    if (!keepsInode && linkedId === undefined) {
      yield* edit.insertInode({
        ...old,
        id,
        links: isDirectory ? 2 : 1,
        parent: isDirectory ? directory : 0n,
        ctime: nowOrAfter(old.ctime),
      });
    } else if (!isDirectory) {
      const { links, ctime } = yield* edit.lock(id);
      const isUntouched =
        keepsInode && linkedId === undefined && compareTimes(ctime, old.ctime) === 0;
      if (!isUntouched)
        yield* edit.updateInode({
          ...old,
          id,
          links: keepsInode ? links : links + 1,
          ctime: nowOrAfter(ctime),
        });
    }
    if (old.type === 'file' && linkedId === undefined) yield* this.#restoreExtents(old.id, id);
    if (isDirectory) this.#pending.push([old, id]);
    else if (old.links > 1) this.#linked.set(old.id, id);
    return id;
  }

  /** Restores a file's data. Only the extents that differ from the snapshot are changed. */
  *#restoreExtents(oldId: bigint, id: bigint): Task<void> {
    const { edit } = this;
    const inSnapshot = `o.inode = ? AND ${asOf('o', this.#snapshot.epoch)}`;
    const differing = `SELECT position FROM extents p WHERE inode = ? AND died = ${LIVE}
      AND NOT EXISTS (SELECT 1 FROM extents o WHERE ${inSnapshot} AND o.position = p.position AND o.chunk = p.chunk)`;
    for (const [position] of yield* wait(edit.sql.rows<[bigint]>(differing, id, oldId))) {
      yield* edit.deleteExtents(id, Number(position), Number(position));
    }
    const copy = `INSERT INTO extents (born, died, ${VERSIONED.extents})
      SELECT CAST(? AS BIGINT), ${LIVE}, CAST(? AS BIGINT), position, length, checksum, chunk, data FROM extents o WHERE ${inSnapshot}
      AND NOT EXISTS (SELECT 1 FROM extents p WHERE p.inode = ? AND p.position = o.position AND p.died = ${LIVE})`;
    yield* wait(edit.sql.run(copy, edit.epoch, id, oldId, id));
  }

  *#removeTree(directory: bigint, name: string, top: Inode): Task<void> {
    const toRemove = [{ directory, name, inode: top }];
    // The loop also visits the entries that it appends, so parents come before their children.
    for (const { inode } of toRemove) {
      const children = inode.type === 'directory' ? yield* this.#childrenOf(PRESENT, inode.id) : [];
      for (const child of children) toRemove.push({ ...child, directory: inode.id });
    }
    for (const each of toRemove.reverse())
      yield* unlink(this.edit, each.directory, each.name, yield* this.edit.lock(each.inode.id));
  }

  *#childrenOf(view: TreeView, directory: bigint): Task<ChildEntry[]> {
    const all: ChildEntry[] = [];
    for (;;) {
      const lastCookie = all.at(-1)?.cookie ?? 0n;
      const page = yield* wait(view.children(this.edit.sql, directory, lastCookie, PAGE_ENTRIES));
      all.push(...page);
      if (page.length !== PAGE_ENTRIES) return all;
    }
  }
}
