import { isPromise, wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { requireFile } from '../../vfs/file-types.js';
import { after, timeAfter } from '../../vfs/time.js';
import type { AttributeChanges } from '../../vfs/volume.js';
import { Overtaken, type Chunks } from './chunks.js';
import { readChunk, withRewrites, type Rewrite } from './commit-writes.js';
import { copyOverlap } from './dirty-file.js';
import type { InodeChange } from './namespace.js';
import { LIVE } from './schema.js';
import type { Store } from './store.js';
import type { View } from './view.js';

/** Reads what is committed of a range. Holes come as zeros. */
export function* readRange(
  store: Store,
  chunks: Chunks,
  view: View,
  id: bigint,
  offset: number,
  into: Uint8Array,
): Task<void> {
  const { chunkBytes, db } = store;
  const [first, last] = [
    Math.floor(offset / chunkBytes),
    Math.floor((offset + into.length - 1) / chunkBytes),
  ];
  for (let failed: string | undefined; ;) {
    const extents = yield* wait(view.extents(db, id, first, last));
    try {
      const loading = extents.map((extent) => chunks.load(extent));
      const loaded = loading.some(isPromise)
        ? yield* wait(Promise.all(loading.map(async (bytes) => bytes)))
        : (loading as Uint8Array[]);
      if (loaded.reduce((sum, { length }) => sum + length, 0) < (last - first + 1) * chunkBytes)
        into.fill(0);
      loaded.forEach((bytes, index) =>
        copyOverlap(bytes, Number(extents[index]?.[0]) * chunkBytes, into, offset),
      );
      return;
    } catch (error) {
      // A chunk may have been replaced and collected since the query.
      const names = extents.map(([, , , chunk]) => chunk).join();
      if (failed === names) throw error;
      failed = names;
    }
  }
}

/** Changes attributes. A chunk that a new size cuts through is stored anew, without its end. */
export function setAttributes(
  store: Store,
  chunks: Chunks,
  id: bigint,
  changes: AttributeChanges,
): Promise<InodeChange> {
  const { size } = changes;
  const position = Math.floor((size ?? 0) / store.chunkBytes);
  const kept = (size ?? 0) - position * store.chunkBytes;
  const plan = async (): Promise<Rewrite[]> => {
    if (kept === 0) return [];
    const { bytes, base } = await readChunk(store, chunks, id, position);
    return bytes.length > kept
      ? [{ inode: id, position, bytes: bytes.subarray(0, kept), base }]
      : [];
  };

  return withRewrites(store, chunks, plan, function* (edit, apply) {
    const before = yield* edit.lock(id);
    let inode = before;
    if (size !== undefined) {
      requireFile(before);
      inode = yield* apply(before);
      const tooLong = `SELECT 1 FROM extents WHERE inode = ? AND position = ? AND died = ${LIVE} AND length > ?`;
      if (kept > 0 && (yield* wait(edit.sql.rows(tooLong, id, position, kept))).length > 0)
        throw new Overtaken();
      const freed = yield* edit.deleteExtents(
        id,
        kept > 0 ? position + 1 : position,
        Number.MAX_SAFE_INTEGER,
      );
      inode = { ...inode, size, usedBytes: inode.usedBytes - freed };
    }
    const { mode = before.mode, uid = before.uid, gid = before.gid } = changes;
    const atime = timeAfter(changes.atime, before.atime);
    const mtime = timeAfter(
      changes.mtime ?? (size === undefined ? undefined : 'now'),
      before.mtime,
    );
    if ([atime, mtime].some(({ seconds }) => Math.abs(seconds) > 9e9))
      throw new FsError('EINVAL', 'a time past the year 2255');
    return [
      before,
      yield* edit.updateInode({
        ...inode,
        mode,
        uid,
        gid,
        atime,
        mtime,
        ctime: after(before.ctime),
      }),
    ] as const;
  });
}
