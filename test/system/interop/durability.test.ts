import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { hostFs } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test } from 'vitest';
import { diskFolder } from '../../support/lab.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { sh, start, startServe } from '../../support/processes.js';
import { served } from '../../support/servers.js';

/** For each call, the syncs that had returned when its reply was written, as strace saw them. */
async function syncsBeforeReplies(
  flags: string[],
  calls: (client: NfsClient, root: nfs.nfs_fh3) => Promise<unknown>,
) {
  const [folder, trace] = [diskFolder(), join(diskFolder(), 'trace')];
  const server = await startServe([folder, ...flags]);
  const client = NfsClient.to(server.port);
  const root = await client.mount();
  const strace = start('strace', [
    '-f',
    '-yy',
    '-e',
    'trace=fsync,fdatasync,write,writev',
    '-o',
    trace,
    '-p',
    `${server.child.pid}`,
  ]);
  await strace.waitFor(/attached/);
  await calls(client, root);
  await strace.stop('SIGINT');

  const replies: string[][] = [[]];
  const started = new Map<string, string>();
  for (const line of readFileSync(trace, 'utf8').split('\n')) {
    const [thread] = line.split(' ');
    const [, call, path] = / (f\w*sync)\(\d+<([^>]*)>/.exec(line) ?? [];
    if (call) started.set(thread!, `${call} ${path!.replace(folder, '') || '/'}`);
    if (/sync.*= 0$/.test(line)) replies.at(-1)!.push(started.get(thread!)!);
    if (/writev?\(\d+<TCP/.test(line)) replies.push([]);
  }
  return replies.slice(0, -1).map((syncs) => syncs.join(', '));
}

test('FILE_SYNC, DATA_SYNC and COMMIT are answered only after the sync', async () => {
  const syncs = await syncsBeforeReplies([], async (client, root) => {
    const file = await client.create(root, 'f');
    for (const stable of [nfs.UNSTABLE, nfs.DATA_SYNC, nfs.FILE_SYNC] as const)
      await client.write(file, 'data', 0, stable);
    await client.commit(file);
  });
  expect(syncs).toEqual(['', '', 'fdatasync /f', 'fsync /f', 'fsync /f']);
});

test('with --sync, so is each change of names or attributes', async () => {
  const syncs = await syncsBeforeReplies(['--sync'], async (client, root) => {
    const [file, directory] = [await client.create(root, 'f'), await client.mkdir(root, 'd')];
    await client.setattr(file, { size: 1 });
    await client.symlink(root, 'l', 'f');
    await client.link(file, directory, 'g');
    await client.rename(root, 'l', directory, 'l');
    await client.remove(directory, 'g');
  });
  expect(syncs).toEqual([
    'fsync /f, fsync /',
    'fsync /d, fsync /',
    'fsync /f',
    'fsync /',
    'fsync /f, fsync /d',
    'fsync /d, fsync /',
    'fsync /d',
  ]);
});

test('a full disk gives NOSPC, and the server goes on; a disk mounted inside has ids of its own', async () => {
  const folder = diskFolder();
  await sh(`cd ${folder}; mkdir a b; mount -t tmpfs -o size=1M tmpfs a; mount -t tmpfs tmpfs b`);
  try {
    const { client, root } = await served(hostFs(folder));
    const [a, b] = [await client.lookup(root, 'a'), await client.lookup(root, 'b')];
    const file = await client.create(a, 'f');
    expect(
      await statusOf(
        client.write(file, new Uint8Array(1 << 20), 4096).then(() => client.write(file, 'x')),
      ),
    ).toBe('NOSPC');
    await client.setattr(file, { size: 0 });
    await client.write(file, 'room again');
    const ids = await Promise.all(
      [root, a, b, file, await client.create(b, 'f')].map(
        async (handle) => (await client.getattr(handle)).fileid,
      ),
    );
    expect([new Set(ids).size, await statusOf(client.rename(a, 'f', b, 'g'))]).toEqual([5, 'XDEV']);
  } finally {
    await sh(`cd ${folder}; umount -l a b`);
  }
});
