import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { examplesFrom } from '../../support/examples.js';
import {
  diskFolder,
  everyday,
  guest,
  mountLine,
  serveToGuests,
  startGuest,
} from '../../support/lab.js';
import { sh } from '../../support/processes.js';
import { startSshd } from '../../support/sshd.js';
import { onGanesha, serveAdapter } from './sources.js';

test('everyday work passes on an overlay, and its folder is unchanged', async () => {
  const folder = diskFolder();
  await sh(`cp -r /usr/include/arpa ${folder}`);
  const fingerprint = () => sh(`find ${folder} -printf '%p %C@\\n'`);
  const before = await fingerprint();
  const { port } = await serveToGuests(`overlay:${folder}`);
  expect([await everyday(port), await fingerprint()]).toEqual([['20 passed, 0 failed'], before]);
});

test('on the adapter, sftp:// and nfs://, a file that is open deep in the tree carries on after a kill', async () => {
  const [folders, signals] = [[diskFolder(), diskFolder(), diskFolder()] as const, diskFolder()];
  for (const folder of folders) mkdirSync(join(folder, 'a/b/c/d/e'), { recursive: true });
  const sources = [
    `/sftp=${(await startSshd()).url(folders[1])}`,
    `/nfs=${await onGanesha(folders[2])}`,
  ];
  const startServers = () =>
    Promise.all([serveAdapter(folders[0]), serveToGuests(...sources, '--port', '2050')]);
  const servers = await startServers();
  const client = startGuest(`mkdir /mnt/{3,4,5}
    ${mountLine(2049, '/', 'nolock,timeo=20')}/3; ${mountLine(2050, '/sftp', 'nolock,timeo=20')}/4; ${mountLine(2050, '/nfs', 'nolock,timeo=20')}/5
    for fd in 3 4 5; do eval "exec $fd>/mnt/$fd/a/b/c/d/e/f"; echo before >&$fd; done; sync; cd /mnt/4/a/b/c/d/e; echo opened
    until ls ${signals} | grep -q restarted; do sleep 0.2; done
    for fd in 3 4 5; do echo after >&$fd; done; sync; ls`);
  await client.waitFor(/opened/);
  for (const server of servers) await server.stop('SIGKILL');
  await startServers();
  writeFileSync(join(signals, 'restarted'), '');
  expect(await client.exited).toMatchObject({ status: 0, stdout: 'opened\nf\n' });
  expect(folders.map((folder) => readFileSync(join(folder, 'a/b/c/d/e/f'), 'utf8'))).toEqual(
    Array(3).fill('before\nafter\n'),
  );
});

test("the README's back end of three methods is mounted by the line that it prints", async () => {
  const example = join(examplesFrom('README.md', 'versions.js'), 'versions.js');
  expect(readFileSync(example, 'utf8').split('\n').length).toBeLessThan(30);
  const output =
    await guest(`${process.execPath} ${example} >/run/line & until [ -s /run/line ]; do sleep 0.1; done
    . /run/line; cat /mnt/node; ls /mnt | wc -l; touch /mnt/new 2>&1 || true; umount /mnt`);
  expect(output).toBe(
    `${process.versions.node}\n${Object.keys(process.versions).length}\ntouch: cannot touch '/mnt/new': Read-only file system\n`,
  );
});
