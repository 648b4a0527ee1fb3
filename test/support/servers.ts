import * as fs from 'node:fs/promises';
import {
  cached,
  hostFs,
  memoryFs,
  pathFs,
  serve,
  type Backend,
  type Export,
  type PathBackend,
  type ServeOptions,
} from 'nfskit';
import { onTestFinished } from 'vitest';
import { isRoot, tempFolder } from './files.js';
import { NfsClient } from './nfs-client.js';

/** A server on a free port, with a client that is root, and the handle of the first export. */
export async function served(source: Backend | Export[], options: ServeOptions = {}) {
  const server = await serve(source, { port: 0, ...options });
  const client = NfsClient.to(server.port);
  onTestFinished(async () => {
    client.transport.close?.();
    await server.close();
  });
  return {
    server,
    client,
    root: await client.mount(Array.isArray(source) ? source[0]!.name : '/'),
  };
}

/** A real folder at the path level, with promises: the adapter's workout. */
export function folderByPath(folder: string): PathBackend {
  const at = (path: string) => folder + path;
  return {
    async stat(path) {
      const stats = await fs.lstat(at(path));
      const type = stats.isDirectory() ? 'directory' : stats.isSymbolicLink() ? 'symlink' : 'file';
      const { size, mode, uid, gid, atime, mtime, ctime, nlink: links, ino: id } = stats;
      return { type, size, mode, uid, gid, atime, mtime, ctime, links, id };
    },
    readDir: (path) => fs.readdir(at(path)),
    async open(path, mode) {
      const file = await fs.open(at(path), { read: 'r', write: 'r+', create: 'wx+' }[mode]);
      return {
        read: async (into, offset) => (await file.read(into, 0, into.length, offset)).bytesRead,
        write: (data, offset) => file.write(data, 0, data.length, offset),
        truncate: (size) => file.truncate(size),
        sync: () => file.sync(),
        close: () => file.close(),
      };
    },
    remove: (path, type) => (type === 'directory' ? fs.rmdir(at(path)) : fs.unlink(at(path))),
    mkdir: (path) => fs.mkdir(at(path)),
    rename: (from, to) => fs.rename(at(from), at(to)),
    readLink: (path) => fs.readlink(at(path)),
    symlink: (target, path) => fs.symlink(target, at(path)),
    link: (existing, path) => fs.link(at(existing), at(path)),
    chmod: (path, mode) => fs.chmod(at(path), mode),
    ...(isRoot && {
      chown: (path: string, uid: number, gid: number) => fs.lchown(at(path), uid, gid),
    }),
    utimes: (path, ...[atime, mtime]) =>
      fs.lutimes(
        at(path),
        atime.seconds + atime.nanoseconds / 1e9,
        mtime.seconds + mtime.nanoseconds / 1e9,
      ),
  };
}

/** The back ends that have all of POSIX. */
export const FULL_BACKENDS = {
  memory: () => memoryFs(),
  'a host folder': () => hostFs(tempFolder()),
  'a host folder on the thread pool': () => hostFs(tempFolder(), { threadPool: true }),
};

export const BACKENDS = {
  ...FULL_BACKENDS,
  'a host folder with no descriptor paths': () => hostFs(tempFolder(), { platform: 'darwin' }),
  'the adapter': () => pathFs(folderByPath(tempFolder())),
  'a cache over a host folder': () => cached(hostFs(tempFolder())),
  'a cache over the adapter': () => cached(folderByPath(tempFolder())),
};
