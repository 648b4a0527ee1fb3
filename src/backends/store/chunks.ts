import { randomUUID } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { LRUCache } from 'lru-cache';
import { MIB } from '../../support/bytes.js';
import { coalesce } from '../../support/coalesce.js';
import { eachConcurrently } from '../../support/concurrency.js';
import { wait, type Awaitable, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import type { ContentStore } from './content/content-store.js';
import type { Edit } from './edit.js';
import type { Store } from './store.js';
import type { Extent } from './view.js';

const CACHE_BYTES = 32 * MIB;
const PARALLEL_TRANSFERS = 8;
const COLLECT_AFTER_MS = 2000;
/** A chunk that was uploaded but never attached to a file is deleted after this long. */
const UPLOAD_GRACE_MS = 3_600_000;
/** The value of `loose.due` for a chunk that is being deleted. No file may take that chunk now. */
const CONDEMNED = -1;

/**
 * Thrown in a transaction when a chunk has changed since the transaction was prepared.
 * `withRewrites` catches the error and prepares the transaction again.
 */
export class ChunkConflict extends Error {}

/**
 * Stores and loads chunks, which are the bytes of a file's extents. A chunk never changes and has a
 * checksum. It lives either in the database or in an external content store.
 * The table `loose` lists the external chunks that no extent refers to, each with the time at which
 * the garbage collector may delete it.
 */
export class Chunks {
  readonly cacheCounts = { name: 'chunks', hits: 0, misses: 0 };
  readonly #cache = new LRUCache<string, Promise<Uint8Array>>({ maxSize: CACHE_BYTES });
  #collectTimer: NodeJS.Timeout | undefined;

  /** Collects garbage: deletes the loose chunks that are due, which spares uploads in progress. */
  readonly collect = coalesce(async () => {
    const { content, store } = this;
    clearTimeout(this.#collectTimer);
    this.#collectTimer = undefined;
    const condemn = `UPDATE loose SET due = ${CONDEMNED} WHERE due <= ? AND chunk IN (SELECT chunk FROM loose WHERE due <= ? LIMIT 500) RETURNING chunk`;
    if (!content) return;
    for (;;) {
      const batch = await store.db.rows<[string]>(condemn, Date.now(), Date.now());
      if (batch.length === 0) return;
      await eachConcurrently(batch, PARALLEL_TRANSFERS, async ([chunk]) => {
        await content.delete(chunk);
        await store.db.run('DELETE FROM loose WHERE chunk = ?', chunk);
      });
    }
  });

  constructor(
    private readonly store: Store,
    readonly content: ContentStore | undefined,
  ) {
    store.onFreedChunks = () => this.#collectSoon();
  }

  /**
   * Returns an extent's bytes, after verifying their length and checksum.
   * @throws FsError EIO if the chunk is missing or damaged.
   */
  load(extent: Extent, useCache = true): Awaitable<Uint8Array> {
    const [, length, , chunk, data] = extent;
    if (data) return verified(extent, data);
    let bytes = useCache ? this.#cache.get(chunk) : undefined;
    this.cacheCounts[bytes ? 'hits' : 'misses']++;
    if (!bytes) {
      bytes = Promise.resolve(this.content?.get(chunk)).then((found) => verified(extent, found));
      this.#cache.set(chunk, bytes, { size: Number(length) + 200 });
      bytes.catch(() => this.#cache.delete(chunk));
    }
    return bytes;
  }

  /**
   * Builds extents for new data. With an external content store, this also uploads the chunks, so
   * that no extent ever refers to a chunk that is not stored yet.
   */
  async prepare(
    pieces: readonly (readonly [position: number, bytes: Uint8Array])[],
  ): Promise<Extent[]> {
    const { content } = this;
    const extents = pieces.map(([position, bytes]): Extent => [
      BigInt(position),
      BigInt(bytes.length),
      BigInt(crc32(bytes)),
      randomUUID(),
      content ? null : bytes,
    ]);
    if (!content || extents.length === 0) return extents;
    await this.#markLoose(extents, Date.now() + UPLOAD_GRACE_MS);
    try {
      await eachConcurrently(extents.entries(), PARALLEL_TRANSFERS, ([index, [, , , chunk]]) =>
        content.put(chunk, pieces[index]?.[1] ?? new Uint8Array()),
      );
    } catch (error) {
      this.#collectSoon();
      throw error;
    }
    return extents;
  }

  /**
   * Adds a prepared extent to a file.
   * @throws ChunkConflict if the garbage collector has already claimed the chunk.
   */
  *attach(edit: Edit, inode: bigint, extent: Extent): Task<void> {
    const claim = `DELETE FROM loose WHERE chunk = ? AND due <> ${CONDEMNED}`;
    if (this.content && (yield* wait(edit.sql.run(claim, extent[3]))) === 0)
      throw new ChunkConflict();
    yield* edit.insertExtent(inode, extent);
  }

  /** Hands prepared extents to the garbage collector. They must never be attached afterwards. */
  async abandon(extents: readonly Extent[]): Promise<void> {
    if (!this.content || extents.length === 0) return;
    await this.#markLoose(extents, 0);
    this.#collectSoon();
  }

  async close(): Promise<void> {
    // A chunk that cannot be deleted now stays in `loose`, for a later collection.
    if (this.#collectTimer) await this.collect().catch(() => undefined);
    await this.content?.close();
  }

  async #markLoose(extents: readonly Extent[], due: number): Promise<void> {
    const { db } = this.store;
    await db.transaction('change', function* (sql) {
      for (const [, , , chunk] of extents) {
        yield* wait(
          sql.run(
            'INSERT INTO loose VALUES (?, ?) ON CONFLICT (chunk) DO UPDATE SET due = excluded.due',
            chunk,
            due,
          ),
        );
      }
    });
  }

  #collectSoon(): void {
    this.#collectTimer ??= setTimeout(
      () => void this.collect().catch(() => undefined),
      COLLECT_AFTER_MS,
    ).unref();
  }
}

function verified([, length, checksum, chunk]: Extent, bytes: Uint8Array | undefined): Uint8Array {
  if (bytes?.length === Number(length) && crc32(bytes) === Number(checksum)) return bytes;
  throw new FsError('EIO', `the chunk ${chunk} is ${bytes ? 'damaged' : 'missing'}`);
}
