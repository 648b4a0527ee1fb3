// serve-bucket.mjs whole|stream WORK: serves WORK/bucket as a slow object store, with write-back in
// WORK/staging. It prints what it is doing, so that a test can time its kills.
import { createWriteStream } from 'node:fs';
import * as fs from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { FsError, pathFs, serve } from 'nfskit';

const LATENCY_MS = 2;
const PIECE_BYTES = 1 << 20;
const PIECE_MS = 10;

const [style, work] = process.argv.slice(2);
const at = (path) => join(work, 'bucket', path);
const tokenOf = ({ ino, mtimeMs, size }) => `${ino}-${mtimeMs}-${size}`;

async function stat(path) {
  const stats = await fs.stat(at(path));
  if (stats.isDirectory()) return { type: 'directory' };
  const versionToken = style === 'stream' ? tokenOf(stats) : undefined;
  return { type: 'file', size: stats.size, mtime: stats.mtime, versionToken };
}

async function* slowly(pieces) {
  for await (const piece of pieces) {
    await sleep(PIECE_MS * (piece.length / PIECE_BYTES));
    yield piece;
  }
}

function* piecesOf(data) {
  for (let start = 0; start < data.length; start += PIECE_BYTES)
    yield data.subarray(start, start + PIECE_BYTES);
}

/** The answer comes late, so that a kill can also fall after a file is stored. */
async function uploading(path, upload) {
  console.log(`begin ${path}`);
  try {
    const result = await upload();
    await sleep(5 * PIECE_MS);
    return result;
  } finally {
    console.log(`end ${path}`);
  }
}

/** An upload empties the file first, so a kill leaves a part of it. */
const wholeFiles = {
  readFile: (path) => fs.readFile(at(path)),
  writeFile: (path, data) =>
    uploading(path, async () => {
      await fs.writeFile(at(path), '');
      await sleep(5 * PIECE_MS);
      await pipeline(piecesOf(data), slowly, createWriteStream(at(path)));
    }),
};

/** A back end with version tokens must replace a file in one step. */
const streams = {
  async open(path, _mode, _caller, version) {
    const file = await fs.open(at(path));
    if (version !== undefined && version !== tokenOf(await file.stat())) {
      await file.close();
      throw new FsError('ESTALE');
    }
    return {
      read: async (into, offset) => (await file.read(into, 0, into.length, offset)).bytesRead,
      close: () => file.close(),
    };
  },
  writeFileStream: (path, { content, expectedVersion }) =>
    uploading(path, async () => {
      const part = join(work, `part-${encodeURIComponent(path)}`);
      await pipeline(content, slowly, createWriteStream(part));
      const version = await fs.stat(at(path)).then(tokenOf, () => null);
      if (expectedVersion !== undefined && expectedVersion !== version) throw new FsError('ESTALE');
      await fs.rename(part, at(path));
      return stat(path);
    }),
};

const methods = {
  stat,
  readDir: (path) => fs.readdir(at(path)),
  mkdir: (path) => fs.mkdir(at(path)),
  remove: (path, type) => (type === 'directory' ? fs.rmdir(at(path)) : fs.unlink(at(path))),
  ...(style === 'stream' ? streams : wholeFiles),
};
const bucket = {};
for (const [name, method] of Object.entries(methods))
  bucket[name] = (...args) => sleep(LATENCY_MS).then(() => method(...args));

const files = pathFs(bucket, { stagingDir: join(work, 'staging'), idleMs: 300 });
// The first write shows that the client has found this process and carries on.
const { volume } = files;
volume.write = (...args) => {
  delete volume.write;
  console.log('written to');
  return volume.write(...args);
};
const server = await serve(files, {
  port: 2049,
  host: process.env.NFS_HOST,
  allow: ['192.0.2.0/24'],
  squash: 'none',
});
process.once('SIGTERM', () => server.close().then(() => files.close()));
console.log('listening');
