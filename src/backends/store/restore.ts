import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { normalizePath, splitPath } from '../../vfs/paths.js';
import { after, compareTimes } from '../../vfs/time.js';
import type { Edit } from './edit.js';
import type { Inode } from './inode.js';
import { touch, unname } from './namespace.js';
import { LIVE, ROOT_ID, VERSIONED } from './schema.js';
import { asOf, PRESENT, View, type Child } from './view.js';

const PAGE = 1000;

/**
 * Makes one path of the present tree what it was in a snapshot. An object that is still at its path
 * is rolled back in place, and keeps its handle; any other comes back under a new number.
 */
export class Restoration {
  readonly #then: View;
  /** By number in the snapshot: the present object of a file with several names. */
  readonly #linked = new Map<bigint, bigint>();
  /** Directories whose entries are still to be restored. A list, since a tree may be very deep. */
  readonly #pending: [old: Inode, id: bigint][] = [];

  constructor(
    private readonly edit: Edit,
    epoch: bigint,
  ) {
    this.#then = new View(epoch);
  }

  *run(path: string): Task<void> {
    const { edit } = this;
    const names = splitPath(normalizePath(path));
    let [old, id] = [yield* wait(this.#then.inode(edit.sql, ROOT_ID)), ROOT_ID];
    for (const [index, name] of names.entries()) {
      old = old && (yield* wait(this.#then.child(edit.sql, old.id, name)));
      if (!old) throw new FsError('ENOENT', `${path}, in the snapshot`);
      const present = yield* wait(PRESENT.child(edit.sql, id, name));
      const isLast = index === names.length - 1;
      if (!isLast && present && present.type !== 'directory')
        throw new FsError('ENOTDIR', `${name}, on the way to ${path}`);
      id = !isLast && present ? present.id : yield* this.#restoreName(id, name, old, present, true);
    }
    this.#pending.length = 0;
    if (old?.type === 'directory') this.#pending.push([old, id]);
    for (let next; (next = this.#pending.pop());) yield* this.#restoreDirectory(...next);
  }

  *#restoreDirectory(old: Inode, id: bigint): Task<void> {
    const { edit } = this;
    const present = new Map(
      (yield* this.#childrenOf(PRESENT, id)).map(({ name, inode }) => [name, inode]),
    );
    const wanted = yield* this.#childrenOf(this.#then, old.id);
    for (const { name, inode } of wanted) {
      yield* this.#restoreName(id, name, inode, present.get(name), false);
      present.delete(name);
    }
    for (const [name, inode] of present) yield* this.#removeTree(id, name, inode);
    const { parent, ctime } = yield* edit.lock(id);
    yield* edit.updateInode({ ...old, id, parent, ctime: after(ctime) });
  }

  /** Gives the number of what has the name afterwards. A directory's entries come later. */
  *#restoreName(
    directory: bigint,
    name: string,
    old: Inode,
    present: Inode | undefined,
    touchesParent: boolean,
  ): Task<bigint> {
    const { edit } = this;
    const twin = this.#linked.get(old.id);
    const isDirectory = old.type === 'directory';
    const stays =
      present && (isDirectory ? present.type === 'directory' : present.id === (twin ?? old.id));
    const id = stays ? present.id : (twin ?? (yield* edit.nextId()));
    if (!stays) {
      if (present) yield* this.#removeTree(directory, name, present);
      yield* edit.insertEntry(directory, name, id);
      if (touchesParent)
        yield* touch(
          edit,
          yield* edit.lock(directory),
          Number(isDirectory) - Number(present?.type === 'directory'),
        );
    }

    if (!stays && twin === undefined) {
      yield* edit.insertInode({
        ...old,
        id,
        links: isDirectory ? 2 : 1,
        parent: isDirectory ? directory : 0n,
        ctime: after(old.ctime),
      });
    } else if (!isDirectory) {
      const { links, ctime } = yield* edit.lock(id);
      const isUntouched = stays && twin === undefined && compareTimes(ctime, old.ctime) === 0;
      if (!isUntouched)
        yield* edit.updateInode({
          ...old,
          id,
          links: stays ? links : links + 1,
          ctime: after(ctime),
        });
    }
    if (old.type === 'file' && twin === undefined) yield* this.#restoreExtents(old.id, id);
    if (isDirectory) this.#pending.push([old, id]);
    else if (old.links > 1) this.#linked.set(old.id, id);
    return id;
  }

  /** Only the chunks that differ are touched. */
  *#restoreExtents(oldId: bigint, id: bigint): Task<void> {
    const { edit } = this;
    const then = `o.inode = ? AND ${asOf('o', this.#then.epoch)}`;
    const differing = `SELECT position FROM extents p WHERE inode = ? AND died = ${LIVE}
      AND NOT EXISTS (SELECT 1 FROM extents o WHERE ${then} AND o.position = p.position AND o.chunk = p.chunk)`;
    for (const [position] of yield* wait(edit.sql.rows<[bigint]>(differing, id, oldId))) {
      yield* edit.deleteExtents(id, Number(position), Number(position));
    }
    const copy = `INSERT INTO extents (born, died, ${VERSIONED.extents})
      SELECT CAST(? AS BIGINT), ${LIVE}, CAST(? AS BIGINT), position, length, checksum, chunk, data FROM extents o WHERE ${then}
      AND NOT EXISTS (SELECT 1 FROM extents p WHERE p.inode = ? AND p.position = o.position AND p.died = ${LIVE})`;
    yield* wait(edit.sql.run(copy, edit.epoch, id, oldId, id));
  }

  *#removeTree(directory: bigint, name: string, top: Inode): Task<void> {
    const doomed = [{ directory, name, inode: top }];
    for (const { inode } of doomed) {
      const children = inode.type === 'directory' ? yield* this.#childrenOf(PRESENT, inode.id) : [];
      for (const child of children) doomed.push({ ...child, directory: inode.id });
    }
    for (const each of doomed.reverse())
      yield* unname(this.edit, each.directory, each.name, yield* this.edit.lock(each.inode.id));
  }

  *#childrenOf(view: View, directory: bigint): Task<Child[]> {
    const all: Child[] = [];
    for (let page: Child[] | undefined; !page || page.length === PAGE; all.push(...page)) {
      page = yield* wait(view.children(this.edit.sql, directory, all.at(-1)?.cookie ?? 0n, PAGE));
    }
    return all;
  }
}
