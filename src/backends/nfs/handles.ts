import { posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import type * as nfs from '../../../generated/nfs3.js';
import { codeOf } from '../../support/errors.js';
import type { Caller } from '../../vfs/volume.js';
import type { RemoteSession } from './session.js';

/**
 * How long a handle is cached. When another client moves a directory, the old path still leads to
 * that directory for at most this long.
 */
const CACHE_TTL_MS = 1000;

/** Translates paths to the server's file handles, and caches the results briefly. */
export class RemoteHandles {
  readonly #cache = new LRUCache<string, nfs.nfs_fh3>({ max: 4096, ttl: CACHE_TTL_MS });
  /** Counts calls of `forget`, so that a LOOKUP that overlapped one does not cache its result. */
  #invalidations = 0;

  constructor(
    private readonly session: RemoteSession,
    readonly root: nfs.nfs_fh3,
  ) {}

  /** Looks up the path's last name on the server, even if its handle is cached. */
  async lookUp(
    path: string,
    caller: Caller,
  ): Promise<{ handle: nfs.nfs_fh3; attributes: nfs.post_op_attr }> {
    if (path === '/') return { handle: this.root, attributes: { attributes_follow: false } };
    const invalidations = this.#invalidations;
    const { object, obj_attributes } = await this.withParent(path, caller, (what) => {
      const ask = (as?: Caller): Promise<nfs.LOOKUP3resok> =>
        this.session.call(as, (stubs, options) => stubs.NFSPROC3_LOOKUP({ what }, options));
      // A caller may hold a handle to an object whose path it may not search, so retry a refused
      // LOOKUP with this process's own credential.
      return ask(caller).catch((error: unknown) =>
        codeOf(error) === 'EACCES' ? ask() : Promise.reject(error as Error),
      );
    });
    const handle = { data: object.data.slice() };
    if (invalidations === this.#invalidations) this.#cache.set(path, handle);
    return { handle, attributes: obj_attributes };
  }

  /** Calls `act` with a path's handle. If a cached handle is stale, retries with a fresh handle. */
  async withHandle<T>(
    path: string,
    caller: Caller,
    act: (handle: nfs.nfs_fh3) => Promise<T>,
  ): Promise<T> {
    const cached = this.#cache.get(path);
    try {
      if (cached) return await act(cached);
    } catch (error) {
      if (codeOf(error) !== 'ESTALE') throw error;
      this.forget();
    }
    return act((await this.lookUp(path, caller)).handle);
  }

  /** Calls `act` with the handle of a path's parent directory and the path's last name. */
  withParent<T>(
    path: string,
    caller: Caller,
    act: (place: nfs.diropargs3) => Promise<T>,
  ): Promise<T> {
    return this.withHandle(posix.dirname(path), caller, (dir) =>
      act({ dir, name: posix.basename(path) }),
    );
  }

  /** Drops the cached handles of `top` and everything below it. With no argument, drops all. */
  forget(top?: string): void {
    this.#invalidations++;
    if (top === undefined) return this.#cache.clear();
    for (const path of [...this.#cache.keys()])
      if (path === top || path.startsWith(`${top}/`)) this.#cache.delete(path);
  }
}
