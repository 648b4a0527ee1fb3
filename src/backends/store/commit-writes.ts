import { NO_BYTES } from '../../support/bytes.js';
import { eachConcurrently } from '../../support/concurrency.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { compareTimes } from '../../vfs/time.js';
import { ChunkConflict, type Chunks } from './chunks.js';
import type { DirtyFile } from './dirty-file.js';
import type { Edit } from './edit.js';
import type { Inode } from './inode.js';
import { LIVE } from './schema.js';
import type { Store } from './store.js';
import { PRESENT, type Extent } from './view.js';

const MAX_ATTEMPTS = 50;
const PRESENT_CHUNK = `SELECT chunk FROM extents WHERE inode = ? AND position = ? AND died = ${LIVE}`;

/** The new bytes for one chunk of a file. */
export interface ChunkRewrite {
  readonly inode: bigint;
  /** The chunk's index in the file. */
  readonly position: number;
  readonly bytes: Uint8Array;
  /**
   * The name of the chunk that the new bytes were derived from. It is null if they were derived
   * from a hole, and undefined if they do not depend on the old bytes at all.
   */
  readonly base: string | null | undefined;
}

/**
 * Reads one chunk of a file in the present tree. Another server may replace and delete the chunk
 * between the query and the load, so a failure is final only when the same chunk fails twice.
 */
export async function readChunk(
  store: Store,
  chunks: Chunks,
  inode: bigint,
  position: number,
): Promise<{ bytes: Uint8Array; base: string | null }> {
  let failedChunk: string | undefined;
  for (;;) {
    const [extent] = await PRESENT.extents(store.db, inode, position, position);
    try {
      return { bytes: extent ? await chunks.load(extent) : NO_BYTES, base: extent?.[3] ?? null };
    } catch (error) {
      if (failedChunk === extent?.[3]) throw error;
      failedChunk = extent?.[3];
    }
  }
}

/**
 * Stores new chunks, and then runs the transaction that attaches them to their files. The upload
 * comes first so that no transaction waits for it. If another writer has changed one of the chunks
 * in the meantime, both steps are repeated.
 * @param plan Computes the new chunks from the present ones.
 * @param finish The body of the transaction. It calls `apply` to attach an inode's new chunks.
 */
export async function withRewrites<T>(
  store: Store,
  chunks: Chunks,
  plan: () => Promise<ChunkRewrite[]>,
  finish: (edit: Edit, apply: (inode: Inode) => Task<Inode>) => Task<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const rewrites = await plan();
    const extents = await chunks.prepare(rewrites.map(({ position, bytes }) => [position, bytes]));
    const byInode = new Map<bigint, [ChunkRewrite, Extent][]>();
    for (const [index, rewrite] of rewrites.entries()) {
      const list = byInode.get(rewrite.inode) ?? [];
      byInode.set(rewrite.inode, list);
      list.push([rewrite, extents[index] as Extent]);
    }
    try {
      let applied = new Set<bigint>();
      const result = await store.edit((edit) => {
        applied = new Set();
        return finish(edit, (inode) => {
          applied.add(inode.id);
          return applyRewrites(edit, chunks, inode, byInode.get(inode.id) ?? []);
        });
      });
      await chunks.abandon(
        extents.filter((_, index) => !applied.has(rewrites[index]?.inode ?? 0n)),
      );
      return result;
    } catch (error) {
      if (!(error instanceof ChunkConflict)) throw error;
      await chunks.abandon(extents);
      if (attempt === MAX_ATTEMPTS)
        throw new FsError('EAGAIN', 'others keep changing the same chunk');
    }
  }
}

/**
 * Attaches a file's new chunks. Returns the inode with its new `usedBytes`, but does not save it.
 */
function* applyRewrites(
  edit: Edit,
  chunks: Chunks,
  inode: Inode,
  rewrites: readonly [ChunkRewrite, Extent][],
): Task<Inode> {
  let { usedBytes } = inode;
  for (const [{ position, base, bytes }, extent] of rewrites) {
    let present: string | null = null;
    if (inode.usedBytes > 0) {
      const [row] = yield* wait(edit.sql.rows<[string]>(PRESENT_CHUNK, inode.id, position));
      if (row) present = row[0];
    }
    if (base !== undefined && base !== present) throw new ChunkConflict();
    if (present !== null) usedBytes -= yield* edit.deleteExtents(inode.id, position, position);
    yield* chunks.attach(edit, inode.id, extent);
    usedBytes += bytes.length;
  }
  return { ...inode, usedBytes };
}

/**
 * Commits the buffered writes of many files in one transaction. Returns the error of each file that
 * had to be left out, by inode number.
 */
export async function commitWrites(
  store: Store,
  chunks: Chunks,
  files: ReadonlyMap<bigint, DirtyFile>,
): Promise<Map<bigint, unknown>> {
  const failures = new Map<bigint, unknown>();
  const plan = async (): Promise<ChunkRewrite[]> => {
    const rewrites: ChunkRewrite[] = [];
    const dirtyChunks = [...files].flatMap(([inode, file]) =>
      [...file.pieces.keys()].map((position) => ({ inode, file, position })),
    );
    await eachConcurrently(dirtyChunks, 8, async ({ inode, file, position }) => {
      try {
        const { bytes, base } = file.replaces(position)
          ? { bytes: NO_BYTES, base: undefined }
          : await readChunk(store, chunks, inode, position);
        rewrites.push({ inode, position, bytes: file.merged(position, bytes), base });
      } catch (error) {
        failures.set(inode, error);
      }
    });
    return rewrites.filter(({ inode }) => !failures.has(inode));
  };

  await withRewrites(store, chunks, plan, function* (edit, apply) {
    // Lock the inodes in the order of their ids, so that two servers cannot deadlock.
    for (const [id, file] of [...files].sort(([a], [b]) => (a < b ? -1 : 1))) {
      if (failures.has(id)) continue;
      const inode = yield* edit.tryLock(id);
      if (!inode) continue; // The file has been removed.
      const rewritten = yield* apply(inode);
      yield* edit.updateInode(withWrites(rewritten, file));
    }
  });
  return failures;
}

/** Returns the inode with the size and times that it has after the buffered writes. */
export function withWrites(inode: Inode, { end, time }: DirtyFile): Inode {
  const ctime = compareTimes(time, inode.ctime) > 0 ? time : inode.ctime;
  return { ...inode, size: Math.max(inode.size, end), mtime: time, ctime };
}
