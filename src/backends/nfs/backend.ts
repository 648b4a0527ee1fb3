import * as nfs from '../../../generated/nfs3.js';
import { KIB, MIB } from '../../support/bytes.js';
import { FsError } from '../../vfs/error.js';
import type { OpenMode, PathBackend, PathFile, PathStat } from '../../vfs/path-backend.js';
import type { Caller, Device, FileType, Space, Timestamp } from '../../vfs/volume.js';
import { RemoteHandles } from './handles.js';
import { RemoteFile } from './remote-file.js';
import type { RemoteSession, Send } from './session.js';
import { toPathStat, toWireChanges, toWireSpecial } from './wire.js';

/** A folder on an NFSv3 server, by path. */
export class RemoteBackend implements PathBackend {
  readonly timePrecisionNs: number;
  readonly #handles: RemoteHandles;
  readonly #sizes: { read: number; write: number; list: number };

  constructor(
    private readonly session: RemoteSession,
    root: nfs.nfs_fh3,
    { rtmax, wtmax, dtpref, time_delta }: nfs.FSINFO3resok,
    readonly soleUser: Caller | undefined,
  ) {
    const within = (size: number, most: number): number => Math.min(size || 8 * KIB, most);
    this.#handles = new RemoteHandles(session, root);
    this.#sizes = {
      read: within(rtmax, MIB),
      write: within(wtmax, MIB),
      list: within(dtpref, 64 * KIB),
    };
    this.timePrecisionNs = Math.max(1, time_delta.seconds * 1e9 + time_delta.nseconds);
  }

  async stat(path: string, caller: Caller): Promise<PathStat> {
    const { handle: object, attributes } = await this.#handles.lookUp(path, caller);
    if (attributes.attributes_follow) return toPathStat(attributes.attributes);
    return toPathStat(
      (
        await this.session.call(caller, (stubs, options) =>
          stubs.NFSPROC3_GETATTR({ object }, options),
        )
      ).obj_attributes,
    );
  }

  readDir(path: string, caller: Caller): Promise<string[]> {
    return this.#handles.at(path, caller, async (dir) => {
      const names: string[] = [];
      const args: nfs.READDIR3args = {
        dir,
        cookie: 0n,
        cookieverf: new Uint8Array(nfs.NFS3_COOKIEVERFSIZE),
        count: this.#sizes.list,
      };
      for (;;) {
        const { reply, cookieverf } = await this.session.call(caller, (stubs, options) =>
          stubs.NFSPROC3_READDIR(args, options),
        );
        for (const { name } of reply.entries) names.push(name);
        if (reply.eof) return names;
        const cookie = reply.entries.at(-1)?.cookie ?? args.cookie;
        if (cookie === args.cookie)
          throw new FsError('EIO', "the server's listing makes no progress");
        Object.assign(args, { cookie, cookieverf });
      }
    });
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    if (mode === 'create') {
      const how = { mode: nfs.GUARDED, obj_attributes: toWireChanges({ mode: 0o600 }) } as const;
      await this.#add(
        path,
        caller,
        (where) => (stubs, options) => stubs.NFSPROC3_CREATE({ where, how }, options),
      );
    }
    return new RemoteFile(
      this.session,
      (await this.#handles.lookUp(path, caller)).handle,
      this.#sizes,
      caller,
    );
  }

  mkdir(path: string, caller: Caller): Promise<void> {
    const attributes = toWireChanges({ mode: 0o700 });
    return this.#add(
      path,
      caller,
      (where) => (stubs, options) => stubs.NFSPROC3_MKDIR({ where, attributes }, options),
    );
  }

  symlink(target: string, path: string, caller: Caller): Promise<void> {
    const symlink = { symlink_attributes: toWireChanges({ mode: 0o777 }), symlink_data: target };
    return this.#add(
      path,
      caller,
      (where) => (stubs, options) => stubs.NFSPROC3_SYMLINK({ where, symlink }, options),
    );
  }

  mknod(path: string, type: FileType, device: Device, caller: Caller): Promise<void> {
    return this.#add(
      path,
      caller,
      (where) => (stubs, options) =>
        stubs.NFSPROC3_MKNOD({ where, what: toWireSpecial(type, device) }, options),
    );
  }

  link(existing: string, path: string, caller: Caller): Promise<void> {
    return this.#handles.at(existing, caller, (file) =>
      this.#add(
        path,
        caller,
        (link) => (stubs, options) => stubs.NFSPROC3_LINK({ file, link }, options),
      ),
    );
  }

  async remove(path: string, type: FileType, caller: Caller): Promise<void> {
    const procedure = type === 'directory' ? 'NFSPROC3_RMDIR' : 'NFSPROC3_REMOVE';
    await this.#handles.atPlace(path, caller, (object) =>
      this.session.change(caller, 'ENOENT', (stubs, options) =>
        stubs[procedure]({ object }, options),
      ),
    );
    this.#handles.forget(path);
  }

  async rename(fromPath: string, toPath: string, caller: Caller): Promise<void> {
    await this.#handles.atPlace(fromPath, caller, (from) =>
      this.#handles.atPlace(toPath, caller, (to) =>
        this.session.change(caller, 'ENOENT', (stubs, options) =>
          stubs.NFSPROC3_RENAME({ from, to }, options),
        ),
      ),
    );
    for (const path of [fromPath, toPath]) this.#handles.forget(path);
  }

  readLink(path: string, caller: Caller): Promise<string> {
    return this.#handles.at(
      path,
      caller,
      async (symlink) =>
        (
          await this.session.call(caller, (stubs, options) =>
            stubs.NFSPROC3_READLINK({ symlink }, options),
          )
        ).data,
    );
  }

  chmod(path: string, mode: number, caller: Caller): Promise<unknown> {
    return this.#set(path, toWireChanges({ mode }), caller);
  }

  chown(path: string, uid: number, gid: number, caller: Caller): Promise<unknown> {
    return this.#set(path, toWireChanges({ uid, gid }), caller);
  }

  utimes(path: string, atime: Timestamp, mtime: Timestamp, caller: Caller): Promise<unknown> {
    return this.#set(path, toWireChanges({ atime, mtime }), caller);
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

  #add(
    path: string,
    caller: Caller,
    send: (place: nfs.diropargs3) => Send<nfs.CREATE3res | nfs.LINK3res>,
  ): Promise<void> {
    return this.#handles.atPlace(path, caller, (place) =>
      this.session.change(caller, 'EEXIST', send(place)),
    );
  }

  #set(path: string, new_attributes: nfs.sattr3, caller: Caller): Promise<unknown> {
    return this.#handles.at(path, caller, (object) =>
      this.session.call(caller, (stubs, options) =>
        stubs.NFSPROC3_SETATTR({ object, new_attributes, guard: { check: false } }, options),
      ),
    );
  }
}
