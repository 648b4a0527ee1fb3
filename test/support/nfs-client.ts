import * as mount from 'nfskit/generated/mount';
import * as nfs from 'nfskit/generated/nfs3';
import { tcpTransport, type Credential } from 'nfskit/rpc';
import type { Transport } from 'nfskit/xdr';

export type Handle = nfs.nfs_fh3;

export interface Settings {
  mode?: number;
  uid?: number;
  gid?: number;
  size?: number | bigint;
  atime?: nfs.nfstime3 | 'now';
  mtime?: nfs.nfstime3 | 'now';
}

export function sattr({ mode, uid, gid, size, atime, mtime }: Settings = {}): nfs.sattr3 {
  const time = (name: string, value: Settings['atime']): any =>
    typeof value === 'object'
      ? { set_it: nfs.SET_TO_CLIENT_TIME, [name]: value }
      : { set_it: value ? nfs.SET_TO_SERVER_TIME : nfs.DONT_CHANGE };
  const optional = (name: string, value: unknown): any => ({
    set_it: value !== undefined,
    [name]: value,
  });
  return {
    mode: optional('mode', mode),
    uid: optional('uid', uid),
    gid: optional('gid', gid),
    size: optional('size', size === undefined ? size : BigInt(size)),
    atime: time('atime', atime),
    mtime: time('mtime', mtime),
  };
}

/** The `resok` of a reply. A failure is thrown, with its status as the message: `NOENT`. */
async function ok<Result extends { status: nfs.nfsstat3 }>(reply: Promise<Result>) {
  const result = await reply;
  if (result.status === nfs.NFS3_OK)
    return (result as any).resok as Extract<Result, { resok: unknown }>['resok'];
  throw Object.assign(
    new Error(nfs.nfsstat3.nameOf(result.status).replace('NFS3ERR_', '')),
    result,
  );
}

/** `OK`, or the name of the failure. */
export const statusOf = (call: Promise<unknown>): Promise<string> =>
  call.then(
    () => 'OK',
    (error) => error.code ?? error.message,
  );

/** The generated stubs, with short names. */
export class NfsClient {
  readonly stubs: nfs.NFS_V3_Client;
  readonly mountd: mount.MOUNT_V3_Client;

  constructor(readonly transport: Transport & { close?(): void }) {
    this.stubs = new nfs.NFS_V3_Client(transport);
    this.mountd = new mount.MOUNT_V3_Client(transport);
  }

  static to(port: number, options = {}) {
    return new NfsClient(tcpTransport({ port, credential: { uid: 0, gid: 0 }, ...options }));
  }

  /** The same connection, as another user. `null` is AUTH_NONE. */
  as(uid: number | null, gid = uid, gids: number[] = []) {
    const credential = uid === null ? null : ({ uid, gid, gids } as Credential);
    return new NfsClient({
      call: (procedure, args) => this.transport.call(procedure, args, { credential }),
    });
  }

  async mount(path = '/'): Promise<Handle> {
    const result = await this.mountd.MOUNTPROC3_MNT(path);
    if (result.fhs_status === mount.MNT3_OK) return { data: result.mountinfo.fhandle };
    throw new Error(mount.mountstat3.nameOf(result.fhs_status).replace('MNT3ERR_', ''));
  }

  getattr = async (object: Handle) =>
    (await ok(this.stubs.NFSPROC3_GETATTR({ object }))).obj_attributes;
  setattr = (object: Handle, settings: Settings, ctime?: nfs.nfstime3) =>
    ok(
      this.stubs.NFSPROC3_SETATTR({
        object,
        new_attributes: sattr(settings),
        guard: ctime ? { check: true, obj_ctime: ctime } : { check: false },
      }),
    );
  lookup = async (dir: Handle, name: string) =>
    (await ok(this.stubs.NFSPROC3_LOOKUP({ what: { dir, name } }))).object;
  access = async (object: Handle, access = 0x3f) =>
    (await ok(this.stubs.NFSPROC3_ACCESS({ object, access }))).access;
  readlink = async (symlink: Handle) => (await ok(this.stubs.NFSPROC3_READLINK({ symlink }))).data;
  read = (file: Handle, offset: number | bigint = 0, count = 1 << 20) =>
    ok(this.stubs.NFSPROC3_READ({ file, offset: BigInt(offset), count }));
  text = async (file: Handle) => Buffer.from((await this.read(file)).data).toString();
  write = (
    file: Handle,
    content: string | Uint8Array,
    offset: number | bigint = 0,
    stable: nfs.stable_how = nfs.UNSTABLE,
    count?: number,
  ) => {
    const data = typeof content === 'string' ? Buffer.from(content) : content;
    return ok(
      this.stubs.NFSPROC3_WRITE({
        file,
        offset: BigInt(offset),
        count: count ?? data.length,
        stable,
        data,
      }),
    );
  };
  create = (
    dir: Handle,
    name: string,
    settings: Settings = { mode: 0o644 },
    mode: 0 | 1 = nfs.GUARDED,
  ) =>
    made(
      this.stubs.NFSPROC3_CREATE({
        where: { dir, name },
        how: { mode, obj_attributes: sattr(settings) },
      }),
    );
  createExclusive = (dir: Handle, name: string, verifier: string) =>
    made(
      this.stubs.NFSPROC3_CREATE({
        where: { dir, name },
        how: { mode: nfs.EXCLUSIVE, verf: Buffer.from(verifier.padEnd(8)) },
      }),
    );
  mkdir = (dir: Handle, name: string, settings: Settings = { mode: 0o755 }) =>
    made(this.stubs.NFSPROC3_MKDIR({ where: { dir, name }, attributes: sattr(settings) }));
  symlink = (dir: Handle, name: string, symlink_data: string, settings?: Settings) =>
    made(
      this.stubs.NFSPROC3_SYMLINK({
        where: { dir, name },
        symlink: { symlink_attributes: sattr(settings), symlink_data },
      }),
    );
  mknod = (dir: Handle, name: string, type: nfs.ftype3, specdata1 = 0, specdata2 = 0) => {
    const attributes = sattr({ mode: 0o640 });
    const what: any = {
      type,
      pipe_attributes: attributes,
      device: { dev_attributes: attributes, spec: { specdata1, specdata2 } },
    };
    return made(this.stubs.NFSPROC3_MKNOD({ where: { dir, name }, what }));
  };
  remove = (dir: Handle, name: string) => ok(this.stubs.NFSPROC3_REMOVE({ object: { dir, name } }));
  rmdir = (dir: Handle, name: string) => ok(this.stubs.NFSPROC3_RMDIR({ object: { dir, name } }));
  rename = (dir: Handle, name: string, toDir: Handle, toName: string) =>
    ok(this.stubs.NFSPROC3_RENAME({ from: { dir, name }, to: { dir: toDir, name: toName } }));
  link = (file: Handle, dir: Handle, name: string) =>
    ok(this.stubs.NFSPROC3_LINK({ file, link: { dir, name } }));
  readdir = (dir: Handle, cookie = 0n, count = 8192) =>
    ok(this.stubs.NFSPROC3_READDIR({ dir, cookie, cookieverf: new Uint8Array(8), count }));
  readdirplus = (dir: Handle, cookie = 0n, maxcount = 32768, dircount = maxcount) =>
    ok(
      this.stubs.NFSPROC3_READDIRPLUS({
        dir,
        cookie,
        cookieverf: new Uint8Array(8),
        dircount,
        maxcount,
      }),
    );
  fsstat = (fsroot: Handle) => ok(this.stubs.NFSPROC3_FSSTAT({ fsroot }));
  fsinfo = (fsroot: Handle) => ok(this.stubs.NFSPROC3_FSINFO({ fsroot }));
  pathconf = (object: Handle) => ok(this.stubs.NFSPROC3_PATHCONF({ object }));
  commit = (file: Handle) => ok(this.stubs.NFSPROC3_COMMIT({ file, offset: 0n, count: 0 }));

  async createWith(dir: Handle, name: string, content: string, settings?: Settings) {
    const file = await this.create(dir, name, settings);
    await this.write(file, content);
    return file;
  }

  async walk(from: Handle, path: string) {
    for (const name of path.split('/').filter(Boolean)) from = await this.lookup(from, name);
    return from;
  }

  /** Every entry, `.` and `..` too. `between` runs after each page. */
  async entries(dir: Handle, between?: (page: nfs.entry3[]) => unknown, count = 8192) {
    const all: nfs.entry3[] = [];
    for (let eof = false; !eof;) {
      const { reply } = await this.readdir(dir, all.at(-1)?.cookie, count);
      all.push(...reply.entries);
      eof = reply.eof;
      await between?.(reply.entries);
    }
    return all;
  }

  names = async (dir: Handle) =>
    (await this.entries(dir))
      .map(({ name }) => name)
      .slice(2)
      .sort();
}

async function made(reply: Promise<nfs.CREATE3res>): Promise<Handle> {
  return ((await ok(reply)).obj as { handle: Handle }).handle;
}
