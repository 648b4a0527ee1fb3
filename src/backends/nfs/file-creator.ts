import { randomBytes } from 'node:crypto';
import * as nfs from '../../../generated/nfs3.js';
import { codeOf } from '../../support/errors.js';
import { isRefusal } from '../../vfs/error.js';
import type { Caller } from '../../vfs/volume.js';
import type { RemoteHandles } from './handles.js';
import type { RemoteSession } from './session.js';
import { toWireChanges } from './wire.js';

const OWNER_ONLY = toWireChanges({ mode: 0o600 });

/**
 * The attributes to set after an exclusive create. That call carries no mode, and the server may
 * have stored the verifier in the file's times.
 */
const AFTER_EXCLUSIVE: nfs.sattr3 = {
  ...OWNER_ONLY,
  atime: { set_it: nfs.SET_TO_SERVER_TIME },
  mtime: { set_it: nfs.SET_TO_SERVER_TIME },
};

/**
 * Creates files in EXCLUSIVE mode (RFC 1813 §3.3.8). The verifier lets the server tell our own
 * call, resent after a lost connection, from another client's call for the same name. A server
 * without EXCLUSIVE gets GUARDED instead.
 */
export class FileCreator {
  #supportsExclusive = true;

  constructor(
    private readonly session: RemoteSession,
    private readonly handles: RemoteHandles,
  ) {}

  /**
   * Creates a file and returns its handle.
   * @throws FsError EEXIST if the name is taken.
   */
  async create(path: string, caller: Caller): Promise<nfs.nfs_fh3> {
    const object = this.#supportsExclusive ? await this.#createExclusive(path, caller) : undefined;
    if (!object) {
      const made = await this.#send(
        path,
        { mode: nfs.GUARDED, obj_attributes: OWNER_ONLY },
        caller,
      );
      // GUARDED worked, so the server lacks EXCLUSIVE itself. Until now, ENOTSUP might have meant
      // that this folder cannot hold files.
      this.#supportsExclusive = false;
      return made;
    }
    const args = { object, new_attributes: AFTER_EXCLUSIVE, guard: { check: false } } as const;
    try {
      await this.session.call(caller, (stubs, options) => stubs.NFSPROC3_SETATTR(args, options));
    } catch (error) {
      // A server that stores no modes or times refuses this call, but the file has been created.
      if (!isRefusal(error)) throw error;
    }
    return object;
  }

  /** Returns undefined if the server answers that the call is not supported. */
  async #createExclusive(path: string, caller: Caller): Promise<nfs.nfs_fh3 | undefined> {
    const verf = randomBytes(nfs.NFS3_CREATEVERFSIZE);
    try {
      return await this.#send(path, { mode: nfs.EXCLUSIVE, verf }, caller);
    } catch (error) {
      if (codeOf(error) !== 'ENOTSUP') throw error;
      return undefined;
    }
  }

  async #send(path: string, how: nfs.createhow3, caller: Caller): Promise<nfs.nfs_fh3> {
    const { obj } = await this.handles.withParent(path, caller, (where) =>
      this.session.call(caller, (stubs, options) => stubs.NFSPROC3_CREATE({ where, how }, options)),
    );
    if (obj.handle_follows) return { data: obj.handle.data.slice() };
    return (await this.handles.lookUp(path, caller)).handle;
  }
}
