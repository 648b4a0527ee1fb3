// Runs in the guest, whose ext4 repeats birth times: old-kernel.mjs ROOMY_FOLDER FAILING_FOLDER
import { lstatSync, unlinkSync, writeFileSync } from 'node:fs';
import { hostFs, serve } from 'nfskit';
import { MOUNT_V3_Client } from 'nfskit/generated/mount';
import { NFS_V3_Client, nfsstat3 } from 'nfskit/generated/nfs3';
import { tcpTransport } from 'nfskit/rpc';

const ROUNDS = 300;
const [roomy, failing] = process.argv.slice(2);
const { port } = await serve(
  [
    { name: '/roomy', fs: hostFs(roomy) },
    { name: '/failing', fs: hostFs(failing) },
  ],
  // The failed sync would otherwise be printed among the results.
  { port: 0, logger: { debug() {}, info() {}, warn() {}, error() {} } },
);
const transport = tcpTransport({ port });
const client = new NFS_V3_Client(transport);
const mount = async (path) => ({
  data: (await new MOUNT_V3_Client(transport).MOUNTPROC3_MNT(path)).mountinfo.fhandle,
});

const unset = {
  mode: { set_it: false },
  uid: { set_it: false },
  gid: { set_it: false },
  size: { set_it: false },
  atime: { set_it: 0 },
  mtime: { set_it: 0 },
};
const create = async (dir) =>
  (
    await client.NFSPROC3_CREATE({
      where: { dir, name: 'f' },
      how: { mode: 1, obj_attributes: unset },
    })
  ).resok.obj.handle;

const direct = new Set();
for (let round = 0; round < ROUNDS; round++) {
  writeFileSync(`${roomy}/f`, '');
  const { ino, birthtimeNs } = lstatSync(`${roomy}/f`, { bigint: true });
  direct.add(`${ino} ${birthtimeNs}`);
  unlinkSync(`${roomy}/f`);
}

// All sent at once, so that the server does them as quickly as it can.
const dir = await mount('/roomy');
const made = Array.from({ length: ROUNDS / 3 }, () => [
  create(dir),
  client.NFSPROC3_REMOVE({ object: { dir, name: 'f' } }),
]);
await Promise.all(made.flat());
const handles = await Promise.all(made.map(([handle]) => handle));

// The disk's own backing store is full, so the write fails only when it is synced.
const file = await create(await mount('/failing'));
const data = new Uint8Array(1 << 20).fill(1);
let written;
for (let block = 0n; block < 16n; block++)
  written = await client.NFSPROC3_WRITE({
    file,
    offset: block << 20n,
    count: data.length,
    stable: 0,
    data,
  });
const commit = () => client.NFSPROC3_COMMIT({ file, offset: 0n, count: 0 });
const [first, second] = [await commit(), await commit()];

console.log(
  JSON.stringify({
    kernelRepeats: direct.size < ROUNDS,
    repeatedHandles: handles.length - new Set(handles.map(({ data }) => String(data))).size,
    commit: nfsstat3.nameOf(first.status),
    claimsSuccessLater: String(second.resok?.verf) === String(written.resok.verf),
  }),
);
process.exit();
