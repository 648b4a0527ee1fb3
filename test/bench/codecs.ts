import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as nfs from '../../generated/nfs3.js';
import { inTurns, printTable, QUICK, ROOT, shell } from './report.js';
import { folder } from './servers.js';

const time = { seconds: 1_700_000_000, nseconds: 123_456_789 };
const attributes: nfs.fattr3 = {
  type: 1,
  mode: 0o644,
  nlink: 1,
  uid: 1000,
  gid: 1000,
  size: 12_345n,
  used: 16_384n,
  rdev: { specdata1: 0, specdata2: 0 },
  fsid: 77n,
  fileid: 1_234_567n,
  atime: time,
  mtime: time,
  ctime: time,
};
const [handle, follows] = [
  { data: new Uint8Array(24).fill(1) },
  { attributes_follow: true, attributes } as const,
];
const entries = Array.from({ length: 200 }, (_, index) => ({
  fileid: BigInt(index),
  name: `file-${String(index).padStart(7, '0')}.txt`,
  cookie: BigInt(index),
  name_attributes: follows,
  name_handle: { handle_follows: true, handle } as const,
}));

const CASES = {
  GETATTR3res: nfs.GETATTR3res.encode({ status: 0, resok: { obj_attributes: attributes } }),
  WRITE3args: nfs.WRITE3args.encode({
    file: handle,
    offset: 8192n,
    count: 4096,
    stable: 0,
    data: new Uint8Array(4096).fill(2),
  }),
  READDIRPLUS3res: nfs.READDIRPLUS3res.encode({
    status: 0,
    resok: {
      dir_attributes: follows,
      cookieverf: new Uint8Array(8),
      reply: { entries, eof: true },
    },
  }),
};

export async function codecs() {
  const cwd = folder('codecs');
  shell(
    `cp ${ROOT}/spec/nfs3.x .; rpcgen -h nfs3.x -o nfs3.h; rpcgen -c nfs3.x -o xdr.c
    cc -O2 -w -I. -I/usr/include/tirpc ${ROOT}/test/bench/codecs.c xdr.c -ltirpc -o codecs`,
    cwd,
  );
  const rows = [];
  for (const [name, bytes] of Object.entries(CASES)) {
    writeFileSync(join(cwd, name), bytes);
    const [c, ours] = await inTurns(
      ['./codecs', `${process.execPath} ${ROOT}/test/bench/codecs-node.mjs`],
      (program) =>
        shell(`${program} ${name} ${name} ${QUICK ? 0.01 : 0.4}`, cwd)
          .trim()
          .split('\n')
          .map(Number),
    );
    rows.push(
      ...['encode', 'decode'].map((way, at) => [
        `${way} ${name}`,
        c![at]!,
        ours![at]!,
        c![at]! / ours![at]!,
      ]),
    );
  }
  printTable('Codecs, in nanoseconds', ['', "rpcgen's C", 'nfskit', 'times as fast'], rows);
}
