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
const TRANSFERS = 8;
const COLLECT_AFTER_MS = 2000;
/** A chunk that was uploaded but never named is collected after this long. */
const UPLOAD_GRACE_MS = 3_600_000;
/** The `due` of a chunk that a collector has taken: nothing may name it any more. */
const CONDEMNED = -1;

/** Thrown when what a transaction was prepared for has changed. It is then prepared again. */
export class Overtaken extends Error {}

/** The bytes of extents: immutable, checksummed, and in the database or kept elsewhere. */
export class Chunks {
  readonly cacheCounts = { name: 'chunks', hits: 0, misses: 0 };
  readonly #cache = new LRUCache<string, Promise<Uint8Array>>({ maxSize: CACHE_BYTES });
  #collector: NodeJS.Timeout | undefined;

  /** Deletes the chunks that nothing names, or is about to. */
  readonly collect = coalesce(async () => {
    const { content, store } = this;
    clearTimeout(this.#collector);
    this.#collector = undefined;
    const condemn = `UPDATE loose SET due = ${CONDEMNED} WHERE due <= ? AND chunk IN (SELECT chunk FROM loose WHERE due <= ? LIMIT 500) RETURNING chunk`;
    for (
      let batch;
      content &&
      (batch = await store.db.rows<[string]>(condemn, Date.now(), Date.now())).length > 0;
    ) {
      await eachConcurrently(batch, TRANSFERS, async ([chunk]) => {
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

  /** @throws FsError EIO for a chunk that is missing or damaged: never wrong data. */
  load(extent: Extent, cached = true): Awaitable<Uint8Array> {
    const [, length, , chunk, data] = extent;
    if (data) return verified(extent, data);
    let bytes = cached ? this.#cache.get(chunk) : undefined;
    this.cacheCounts[bytes ? 'hits' : 'misses']++;
    if (!bytes) {
      bytes = Promise.resolve(this.content?.get(chunk)).then((found) => verified(extent, found));
      this.#cache.set(chunk, bytes, { size: Number(length) + 200 });
      bytes.catch(() => this.#cache.delete(chunk));
    }
    return bytes;
  }

  /** Makes extents of new bytes. Kept elsewhere, they are stored before anything names them. */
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
    await this.#noteLoose(extents, Date.now() + UPLOAD_GRACE_MS);
    try {
      await eachConcurrently(extents.entries(), TRANSFERS, ([index, [, , , chunk]]) =>
        content.put(chunk, pieces[index]?.[1] ?? new Uint8Array()),
      );
    } catch (error) {
      this.#collectSoon();
      throw error;
    }
    return extents;
  }

  /** Puts a prepared extent into a file, unless a collector has taken its chunk. */
  *name(edit: Edit, inode: bigint, extent: Extent): Task<void> {
    const claim = `DELETE FROM loose WHERE chunk = ? AND due <> ${CONDEMNED}`;
    if (this.content && (yield* wait(edit.sql.run(claim, extent[3]))) === 0) throw new Overtaken();
    yield* edit.insertExtent(inode, extent);
  }

  /** Leaves prepared extents that are sure never to be named to the collector. */
  async abandon(extents: readonly Extent[]): Promise<void> {
    if (!this.content || extents.length === 0) return;
    await this.#noteLoose(extents, 0);
    this.#collectSoon();
  }

  async close(): Promise<void> {
    // What is not collected now stays listed, for the next time.
    if (this.#collector) await this.collect().catch(() => undefined);
    await this.content?.close();
  }

  async #noteLoose(extents: readonly Extent[], due: number): Promise<void> {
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
    this.#collector ??= setTimeout(
      () => void this.collect().catch(() => undefined),
      COLLECT_AFTER_MS,
    ).unref();
  }
}

function verified([, length, checksum, chunk]: Extent, bytes: Uint8Array | undefined): Uint8Array {
  if (bytes?.length === Number(length) && crc32(bytes) === Number(checksum)) return bytes;
  throw new FsError('EIO', `the chunk ${chunk} is ${bytes ? 'damaged' : 'missing'}`);
}
