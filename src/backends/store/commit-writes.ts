import { NO_BYTES } from '../../support/bytes.js';
import { eachConcurrently } from '../../support/concurrency.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { compareTimes } from '../../vfs/time.js';
import { Overtaken, type Chunks } from './chunks.js';
import type { DirtyFile } from './dirty-file.js';
import type { Edit } from './edit.js';
import type { Inode } from './inode.js';
import { LIVE } from './schema.js';
import type { Store } from './store.js';
import { PRESENT, type Extent } from './view.js';

const MAX_ATTEMPTS = 50;
const PRESENT_CHUNK = `SELECT chunk FROM extents WHERE inode = ? AND position = ? AND died = ${LIVE}`;

/** A chunk's new bytes, and the chunk that they were made from: null for a hole, undefined for none. */
export interface Rewrite {
  readonly inode: bigint;
  readonly position: number;
  readonly bytes: Uint8Array;
  readonly base: string | null | undefined;
}

/** The present bytes of one chunk. Another server may replace and collect it meanwhile. */
export async function readChunk(
  store: Store,
  chunks: Chunks,
  inode: bigint,
  position: number,
): Promise<{ bytes: Uint8Array; base: string | null }> {
  for (let failed: string | undefined; ;) {
    const [extent] = await PRESENT.extents(store.db, inode, position, position);
    try {
      return { bytes: extent ? await chunks.load(extent) : NO_BYTES, base: extent?.[3] ?? null };
    } catch (error) {
      if (failed === extent?.[3]) throw error;
      failed = extent?.[3];
    }
  }
}

/**
 * Stores new chunks, then runs the transaction that names them. No transaction waits for an upload,
 * so all is done again if another has changed a chunk meanwhile.
 */
export async function withRewrites<T>(
  store: Store,
  chunks: Chunks,
  plan: () => Promise<Rewrite[]>,
  finish: (edit: Edit, apply: (inode: Inode) => Task<Inode>) => Task<T>,
): Promise<T> {
  for (let attempt = 1; ; attempt++) {
    const rewrites = await plan();
    const extents = await chunks.prepare(rewrites.map(({ position, bytes }) => [position, bytes]));
    const byInode = new Map<bigint, [Rewrite, Extent][]>();
    for (const [index, rewrite] of rewrites.entries()) {
      const list = byInode.get(rewrite.inode) ?? [];
      byInode.set(rewrite.inode, list);
      list.push([rewrite, extents[index] as Extent]);
    }
    try {
      let applied = new Set<bigint>();
      const result = await store.edit((edit) => {
        applied = new Set();
        return finish(
          edit,
          (inode) => (
            applied.add(inode.id),
            applyRewrites(edit, chunks, inode, byInode.get(inode.id) ?? [])
          ),
        );
      });
      await chunks.abandon(
        extents.filter((_, index) => !applied.has(rewrites[index]?.inode ?? 0n)),
      );
      return result;
    } catch (error) {
      if (!(error instanceof Overtaken)) throw error;
      await chunks.abandon(extents);
      if (attempt === MAX_ATTEMPTS)
        throw new FsError('EAGAIN', 'others keep changing the same chunk');
    }
  }
}

/** Gives the inode with its new count of bytes, which the caller must write. */
function* applyRewrites(
  edit: Edit,
  chunks: Chunks,
  inode: Inode,
  rewrites: readonly [Rewrite, Extent][],
): Task<Inode> {
  let { usedBytes } = inode;
  for (const [{ position, base, bytes }, extent] of rewrites) {
    const [[present] = [null]] =
      inode.usedBytes > 0
        ? yield* wait(edit.sql.rows<[string]>(PRESENT_CHUNK, inode.id, position))
        : [];
    if (base !== undefined && base !== present) throw new Overtaken();
    if (present !== null) usedBytes -= yield* edit.deleteExtents(inode.id, position, position);
    yield* chunks.name(edit, inode.id, extent);
    usedBytes += bytes.length;
  }
  return { ...inode, usedBytes };
}

/** Commits the writes of many files as one group. Gives the errors of any that had to be left out. */
export async function commitWrites(
  store: Store,
  chunks: Chunks,
  files: ReadonlyMap<bigint, DirtyFile>,
): Promise<Map<bigint, unknown>> {
  const failures = new Map<bigint, unknown>();
  const plan = async (): Promise<Rewrite[]> => {
    const rewrites: Rewrite[] = [];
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
    // In the order of their ids, so that two servers do not deadlock.
    for (const [id, file] of [...files].sort(([a], [b]) => (a < b ? -1 : 1))) {
      const inode = failures.has(id) ? undefined : yield* edit.tryLock(id);
      if (inode) yield* edit.updateInode(withWrites(yield* apply(inode), file));
    }
  });
  return failures;
}

/** An inode as it is once some writes count. */
export function withWrites(inode: Inode, { end, time }: DirtyFile): Inode {
  const ctime = compareTimes(time, inode.ctime) > 0 ? time : inode.ctime;
  return { ...inode, size: Math.max(inode.size, end), mtime: time, ctime };
}
