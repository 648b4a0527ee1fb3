// large-upload.mjs STAGING: serves a streaming back end that keeps only each file's size, and prints
// the size and the digest of each upload.
import { createHash } from 'node:crypto';
import { FsError, pathFs, serve } from 'nfskit';

const files = new Map();
const backend = {
  stat: (path) => (path === '/' ? { type: 'directory' } : files.get(path)),
  readDir: () => [...files.keys()].map((path) => path.slice(1)),
  open() {
    throw new FsError('EIO', 'this back end keeps no contents');
  },
  async writeFileStream(path, { content }) {
    console.log(`begin ${path}`);
    const hash = createHash('sha256');
    let size = 0;
    for await (const piece of content) {
      hash.update(piece);
      size += piece.length;
    }
    files.set(path, { type: 'file', size, mtime: new Date() });
    console.log(`stored ${path} ${size} ${hash.digest('hex')}`);
  },
};
const drive = pathFs(backend, { stagingDir: process.argv[2] });
const server = await serve(drive, {
  port: 2049,
  host: process.env.NFS_HOST,
  allow: ['192.0.2.0/24'],
  squash: 'none',
});
process.once('SIGTERM', () => server.close().then(() => drive.close()));
console.log('listening');
