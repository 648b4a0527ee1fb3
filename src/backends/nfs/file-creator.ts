import { randomBytes } from 'node:crypto';
import * as nfs from '../../../generated/nfs3.js';
import { codeOf } from '../../support/errors.js';
import { isRefusal } from '../../vfs/error.js';
import type { Caller } from '../../vfs/volume.js';
import type { RemoteHandles } from './handles.js';
import type { RemoteSession } from './session.js';
import { toWireChanges } from './wire.js';

const PRIVATE = toWireChanges({ mode: 0o600 });

/** An exclusive create leaves the mode to the server, which may keep the verifier in the times. */
const AFTER_EXCLUSIVE: nfs.sattr3 = {
  ...PRIVATE,
  atime: { set_it: nfs.SET_TO_SERVER_TIME },
  mtime: { set_it: nfs.SET_TO_SERVER_TIME },
};

/**
 * Makes files with EXCLUSIVE (RFC 1813 §3.3.8). By the verifier, the server can tell our own call,
 * sent again after a lost connection, from another client's call for the same name.
 */
export class FileCreator {
  #hasExclusive = true;

  constructor(
    private readonly session: RemoteSession,
    private readonly handles: RemoteHandles,
  ) {}

  /** Gives the new file's handle. EEXIST if the name is taken. */
  async create(path: string, caller: Caller): Promise<nfs.nfs_fh3> {
    const object = this.#hasExclusive ? await this.#createExclusive(path, caller) : undefined;
    if (!object) {
      const made = await this.#send(path, { mode: nfs.GUARDED, obj_attributes: PRIVATE }, caller);
      // Only now is it clear that the server refused EXCLUSIVE, and not files in that folder.
      this.#hasExclusive = false;
      return made;
    }
    const args = { object, new_attributes: AFTER_EXCLUSIVE, guard: { check: false } } as const;
    try {
      await this.session.call(caller, (stubs, options) => stubs.NFSPROC3_SETATTR(args, options));
    } catch (error) {
      // The file is ours all the same, on a server that keeps no modes or times.
      if (!isRefusal(error)) throw error;
    }
    return object;
  }

  /** Undefined if the server does not support it. */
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
    const { obj } = await this.handles.atPlace(path, caller, (where) =>
      this.session.call(caller, (stubs, options) => stubs.NFSPROC3_CREATE({ where, how }, options)),
    );
    if (obj.handle_follows) return { data: obj.handle.data.slice() };
    return (await this.handles.lookUp(path, caller)).handle;
  }
}
