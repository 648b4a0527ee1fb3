import { posix } from 'node:path';
import * as nfs from '../../../generated/nfs3.js';
import { KIB, MIB, sameBytes } from '../../support/bytes.js';
import { codeOf } from '../../support/errors.js';
import type { Device, FileType, Timestamp } from '../../vfs/attributes.js';
import { EXTRAS, type BuiltInBackend } from '../../vfs/backend-extras.js';
import { isDraft } from '../../vfs/drafts.js';
import type { OpenMode, PathFile, PathStat } from '../../vfs/path-backend.js';
import type { Caller, Space } from '../../vfs/volume.js';
import { FileCreator } from './file-creator.js';
import { RemoteHandles } from './handles.js';
import { listNames } from './listing.js';
import { RemoteFile } from './remote-file.js';
import type { RemoteSession, SendCall } from './session.js';
import { toPathStat, toWireChanges, toWireSpecial } from './wire.js';

/**
 * A path-based back end for a folder on an NFSv3 server.
 * A create, remove or rename that is resent after a server restart may fail with EEXIST or ENOENT
 * even though the first call succeeded (RFC 1813 §4.5). The error is passed on to the caller,
 * because losing a race with another client gives the same answer.
 */
export class RemoteBackend implements BuiltInBackend {
  /** Paths are resolved one LOOKUP at a time, and an NFS server never follows a symbolic link. */
  readonly [EXTRAS] = { mayFollowLinks: false };
  readonly timePrecisionNs: number;
  readonly #handles: RemoteHandles;
  readonly #creator: FileCreator;
  readonly #sizes: { read: number; write: number; list: number };

  constructor(
    private readonly session: RemoteSession,
    root: nfs.nfs_fh3,
    { rtmax, wtmax, dtpref, time_delta }: nfs.FSINFO3resok,
    readonly soleUser: Caller | undefined,
  ) {
    const limitSize = (size: number, max: number): number => Math.min(size || 8 * KIB, max);
    this.#handles = new RemoteHandles(session, root);
    this.#creator = new FileCreator(session, this.#handles);
    this.#sizes = {
      read: limitSize(rtmax, MIB),
      write: limitSize(wtmax, MIB),
      list: limitSize(dtpref, 64 * KIB),
    };
    this.timePrecisionNs = Math.max(1, time_delta.seconds * 1e9 + time_delta.nseconds);
  }

  async stat(path: string, caller: Caller): Promise<PathStat> {
    const { handle: object, attributes } = await this.#handles.lookUp(path, caller);
    if (attributes.attributes_follow) return toPathStat(attributes.attributes);
    const { obj_attributes } = await this.session.call(caller, (stubs, options) =>
      stubs.NFSPROC3_GETATTR({ object }, options),
    );
    return toPathStat(obj_attributes);
  }

  readDir(path: string, caller: Caller): Promise<string[]> {
    return this.#handles.withHandle(path, caller, (dir) =>
      listNames(this.session, dir, this.#sizes.list, caller),
    );
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    const handle =
      mode === 'create'
        ? await this.#creator.create(path, caller)
        : (await this.#handles.lookUp(path, caller)).handle;
    return new RemoteFile(this.session, handle, this.#sizes, caller);
  }

  mkdir(path: string, caller: Caller): Promise<void> {
    const attributes = toWireChanges({ mode: 0o700 });
    return this.#addEntry(
      path,
      caller,
      (where) => (stubs, options) => stubs.NFSPROC3_MKDIR({ where, attributes }, options),
    );
  }

  symlink(target: string, path: string, caller: Caller): Promise<void> {
    const symlink = { symlink_attributes: toWireChanges({ mode: 0o777 }), symlink_data: target };
    return this.#addEntry(
      path,
      caller,
      (where) => (stubs, options) => stubs.NFSPROC3_SYMLINK({ where, symlink }, options),
    );
  }

  mknod(path: string, type: FileType, device: Device, caller: Caller): Promise<void> {
    return this.#addEntry(
      path,
      caller,
      (where) => (stubs, options) =>
        stubs.NFSPROC3_MKNOD({ where, what: toWireSpecial(type, device) }, options),
    );
  }

  link(existing: string, path: string, caller: Caller): Promise<void> {
    return this.#handles.withHandle(existing, caller, (file) =>
      this.#addEntry(
        path,
        caller,
        (link) => (stubs, options) => stubs.NFSPROC3_LINK({ file, link }, options),
      ),
    );
  }

  async remove(path: string, type: FileType, caller: Caller): Promise<void> {
    const procedure = type === 'directory' ? 'NFSPROC3_RMDIR' : 'NFSPROC3_REMOVE';
    await this.#handles
      .withParent(path, caller, (object) =>
        this.session.call(caller, (stubs, options) => stubs[procedure]({ object }, options)),
      )
      .finally(() => this.#handles.forget(path));
  }

  async rename(fromPath: string, toPath: string, caller: Caller): Promise<void> {
    // A RENAME that is resent after a lost connection fails with ENOENT if the first call
    // succeeded. That case can be recognized for a draft (the temporary file of a copy): no other
    // client knows its random name, so if the draft is now at the target, our call moved it. Any
    // other file might have been moved by another client.
    const draft = isDraft(posix.basename(fromPath))
      ? await this.#handles.withHandle(fromPath, caller, (handle) => Promise.resolve(handle))
      : undefined;
    const { disconnections } = this.session;
    try {
      await this.#handles.withParent(fromPath, caller, (from) =>
        this.#handles.withParent(toPath, caller, (to) =>
          this.session.call(caller, (stubs, options) =>
            stubs.NFSPROC3_RENAME({ from, to }, options),
          ),
        ),
      );
    } catch (error) {
      const mayBeDone = codeOf(error) === 'ENOENT' && this.session.disconnections > disconnections;
      if (!draft || !mayBeDone) throw error;
      const { handle } = await this.#handles.lookUp(toPath, caller);
      if (!sameBytes(handle.data, draft.data)) throw error;
    } finally {
      for (const path of [fromPath, toPath]) this.#handles.forget(path);
    }
  }

  readLink(path: string, caller: Caller): Promise<string> {
    return this.#handles.withHandle(path, caller, async (symlink) => {
      const { data } = await this.session.call(caller, (stubs, options) =>
        stubs.NFSPROC3_READLINK({ symlink }, options),
      );
      return data;
    });
  }

  chmod(path: string, mode: number, caller: Caller): Promise<unknown> {
    return this.#setAttributes(path, toWireChanges({ mode }), caller);
  }

  chown(path: string, uid: number, gid: number, caller: Caller): Promise<unknown> {
    return this.#setAttributes(path, toWireChanges({ uid, gid }), caller);
  }

  utimes(path: string, atime: Timestamp, mtime: Timestamp, caller: Caller): Promise<unknown> {
    return this.#setAttributes(path, toWireChanges({ atime, mtime }), caller);
  }

  async space(caller: Caller): Promise<Space> {
    const { tbytes, fbytes, abytes, tfiles, ffiles } = await this.session.call(
      caller,
      (stubs, options) => stubs.NFSPROC3_FSSTAT({ fsroot: this.#handles.root }, options),
    );
    return {
      totalBytes: Number(tbytes),
      freeBytes: Number(fbytes),
      availableBytes: Number(abytes),
      totalFiles: Number(tfiles),
      freeFiles: Number(ffiles),
    };
  }

  async #addEntry(
    path: string,
    caller: Caller,
    send: (place: nfs.diropargs3) => SendCall<nfs.CREATE3res | nfs.LINK3res>,
  ): Promise<void> {
    await this.#handles.withParent(path, caller, (place) => this.session.call(caller, send(place)));
  }

  #setAttributes(path: string, new_attributes: nfs.sattr3, caller: Caller): Promise<unknown> {
    return this.#handles.withHandle(path, caller, (object) =>
      this.session.call(caller, (stubs, options) =>
        stubs.NFSPROC3_SETATTR({ object, new_attributes, guard: { check: false } }, options),
      ),
    );
  }
}
