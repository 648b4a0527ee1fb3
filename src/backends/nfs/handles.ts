import { posix } from 'node:path';
import { LRUCache } from 'lru-cache';
import type * as nfs from '../../../generated/nfs3.js';
import { codeOf } from '../../support/errors.js';
import type { Caller } from '../../vfs/volume.js';
import type { RemoteSession } from './session.js';

/** A directory that another client moves is followed to its old path for at most this long. */
const REMEMBER_MS = 1000;

/** From paths to the server's handles. */
export class RemoteHandles {
  readonly #known = new LRUCache<string, nfs.nfs_fh3>({ max: 4096, ttl: REMEMBER_MS });
  #forgettings = 0;

  constructor(
    private readonly session: RemoteSession,
    readonly root: nfs.nfs_fh3,
  ) {}

  /** Asks the server, whatever is remembered of the last name. */
  async lookUp(
    path: string,
    caller: Caller,
  ): Promise<{ handle: nfs.nfs_fh3; attributes: nfs.post_op_attr }> {
    if (path === '/') return { handle: this.root, attributes: { attributes_follow: false } };
    const forgettings = this.#forgettings;
    const { object, obj_attributes } = await this.atPlace(path, caller, (what) => {
      const ask = (as?: Caller): Promise<nfs.LOOKUP3resok> =>
        this.session.call(as, (stubs, options) => stubs.NFSPROC3_LOOKUP({ what }, options));
      // A caller may hold an object that it has no right to reach by path.
      return ask(caller).catch((error: unknown) =>
        codeOf(error) === 'EACCES' ? ask() : Promise.reject(error as Error),
      );
    });
    const handle = { data: object.data.slice() };
    if (forgettings === this.#forgettings) this.#known.set(path, handle);
    return { handle, attributes: obj_attributes };
  }

  /** Does something with a path's handle, and once more with a new one if that has gone stale. */
  async at<T>(path: string, caller: Caller, act: (handle: nfs.nfs_fh3) => Promise<T>): Promise<T> {
    const known = this.#known.get(path);
    try {
      if (known) return await act(known);
    } catch (error) {
      if (codeOf(error) !== 'ESTALE') throw error;
      this.forget();
    }
    return act((await this.lookUp(path, caller)).handle);
  }

  atPlace<T>(path: string, caller: Caller, act: (place: nfs.diropargs3) => Promise<T>): Promise<T> {
    return this.at(posix.dirname(path), caller, (dir) => act({ dir, name: posix.basename(path) }));
  }

  /** One path and all below it, or everything. */
  forget(top?: string): void {
    this.#forgettings++;
    if (top === undefined) return this.#known.clear();
    for (const path of [...this.#known.keys()])
      if (path === top || path.startsWith(`${top}/`)) this.#known.delete(path);
  }
}
