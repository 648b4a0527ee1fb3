import { isPromise, wait, type Task } from '../../support/task.js';
import type { AttributeChanges } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { requireFile } from '../../vfs/file-types.js';
import { nowOrAfter, requestedTime } from '../../vfs/time.js';
import { ChunkConflict, type Chunks } from './chunks.js';
import { readChunk, withRewrites, type ChunkRewrite } from './commit-writes.js';
import { copyOverlap } from './dirty-file.js';
import { freeBytes } from './free-bytes.js';
import type { InodeChange } from './namespace.js';
import { LIVE } from './schema.js';
import type { Store } from './store.js';
import type { TreeView } from './view.js';

/** Reads the committed bytes of a range of a file. Holes read as zeros. */
export function* readRange(
  store: Store,
  chunks: Chunks,
  view: TreeView,
  id: bigint,
  offset: number,
  into: Uint8Array,
): Task<void> {
  const { chunkBytes, db } = store;
  const first = Math.floor(offset / chunkBytes);
  const last = Math.floor((offset + into.length - 1) / chunkBytes);
  let failedNames: string | undefined;
  for (;;) {
    const extents = yield* wait(view.extents(db, id, first, last));
    try {
      const loading = extents.map((extent) => chunks.load(extent));
      const loaded = loading.some(isPromise)
        ? yield* wait(Promise.all(loading.map(async (bytes) => bytes)))
        : (loading as Uint8Array[]);
      const loadedBytes = loaded.reduce((sum, { length }) => sum + length, 0);
      const hasHoles = loadedBytes < (last - first + 1) * chunkBytes;
      if (hasHoles) into.fill(0);
      loaded.forEach((bytes, index) =>
        copyOverlap(bytes, Number(extents[index]?.[0]) * chunkBytes, into, offset),
      );
      // These rows came from this call's own query, so nothing else holds their bytes.
      for (const [, , , , data] of extents) if (data) freeBytes(data);
      return;
    } catch (error) {
      // A chunk may have been replaced and deleted since the query, so query again. The error is
      // final when the same chunks fail twice.
      const names = extents.map(([, , , chunk]) => chunk).join();
      if (failedNames === names) throw error;
      failedNames = names;
    }
  }
}

/**
 * Changes an inode's attributes. If a new size falls inside a chunk, that chunk is replaced by a
 * shortened copy.
 */
export function setAttributes(
  store: Store,
  chunks: Chunks,
  id: bigint,
  changes: AttributeChanges,
): Promise<InodeChange> {
  const { size } = changes;
  const position = Math.floor((size ?? 0) / store.chunkBytes);
  const keptBytes = (size ?? 0) - position * store.chunkBytes;
  const plan = async (): Promise<ChunkRewrite[]> => {
    if (keptBytes === 0) return [];
    const { bytes, base } = await readChunk(store, chunks, id, position);
    return bytes.length > keptBytes
      ? [{ inode: id, position, bytes: bytes.subarray(0, keptBytes), base }]
      : [];
  };

  return withRewrites(store, chunks, plan, function* (edit, apply) {
    const before = yield* edit.lock(id);
    let inode = before;
    if (size !== undefined) {
      requireFile(before);
      inode = yield* apply(before);
      // Another writer may have extended the last chunk since `plan` read it.
      const tooLong = `SELECT 1 FROM extents WHERE inode = ? AND position = ? AND died = ${LIVE} AND length > ?`;
      if (keptBytes > 0) {
        const found = yield* wait(edit.sql.rows(tooLong, id, position, keptBytes));
        if (found.length > 0) throw new ChunkConflict();
      }
      const freed = yield* edit.deleteExtents(
        id,
        keptBytes > 0 ? position + 1 : position,
        Number.MAX_SAFE_INTEGER,
      );
      inode = { ...inode, size, usedBytes: inode.usedBytes - freed };
    }
    const { mode = before.mode, uid = before.uid, gid = before.gid } = changes;
    const atime = requestedTime(changes.atime, before.atime);
    const mtime = requestedTime(
      changes.mtime ?? (size === undefined ? undefined : 'now'),
      before.mtime,
    );
    // Times are stored as nanoseconds in a signed 64-bit column.
    if ([atime, mtime].some(({ seconds }) => Math.abs(seconds) > 9e9))
      throw new FsError('EINVAL', 'a time past the year 2255');
    const ctime = nowOrAfter(before.ctime);
    const updated = yield* edit.updateInode({ ...inode, mode, uid, gid, atime, mtime, ctime });
    return [before, updated] as const;
  });
}
