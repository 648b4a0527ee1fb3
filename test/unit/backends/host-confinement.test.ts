import * as fs from 'node:fs';
import { join } from 'node:path';
import { hostFs } from 'nfskit';
import { describe, expect, test } from 'vitest';
import { encodeHandle, exportKeyOf } from '../../../src/core/handle.js';
import { tempFolder } from '../../support/files.js';
import { statusOf } from '../../support/nfs-client.js';
import { start } from '../../support/processes.js';
import { served } from '../../support/servers.js';

const onLinux = process.platform === 'linux';

describe.each([
  ['directly', {}],
  ['on the thread pool', { threadPool: true }],
])('%s', (_name, options) => {
  async function exportBesideSecret() {
    const [folder, outside] = [tempFolder(), tempFolder()];
    fs.writeFileSync(join(outside, 'secret'), 'secret');
    const { client, root } = await served([
      { name: '/a', fs: hostFs(folder, options) },
      { name: '/b', fs: hostFs(outside, options) },
    ]);
    const directory = await client.mkdir(root, 'd');
    return { client, root, directory, folder, outside };
  }

  test("a handle made up from another export's object, or from any inode, names nothing", async () => {
    const { client, outside } = await exportBesideSecret();
    await client.lookup(await client.mount('/b'), 'secret');
    for (const path of [join(outside, 'secret'), outside, '/etc/passwd']) {
      const { ino, birthtimeNs } = fs.statSync(path, { bigint: true });
      expect(
        await statusOf(
          client.getattr({
            data: encodeHandle(exportKeyOf('/a'), { id: ino, generation: birthtimeNs }),
          }),
        ),
      ).toBe('STALE');
    }
  });

  test('a folder that is moved out, with a link left in its place, is gone, though its file is open', async () => {
    const { client, root, directory, folder, outside } = await exportBesideSecret();
    const file = await client.createWith(directory, 'f', 'data');
    fs.renameSync(join(folder, 'd'), join(outside, 'd'));
    fs.symlinkSync(join(outside, 'd'), join(folder, 'd'));
    const uses = [
      client.read(file),
      client.write(file, 'x'),
      client.setattr(file, { mode: 0 }),
      client.create(directory, 'g'),
      client.remove(directory, 'f'),
    ];
    expect(new Set(await Promise.all(uses.map(statusOf)))).toEqual(new Set(['STALE']));
    expect(await statusOf(client.walk(root, 'd/f'))).toBe('NOTDIR');
    expect([
      fs.readdirSync(join(outside, 'd')),
      fs.readFileSync(join(outside, 'd/f'), 'utf8'),
    ]).toEqual([['f'], 'data']);
  });

  test.runIf(onLinux)(
    'a local writer that keeps swapping a folder for a link never leads a call outside',
    async () => {
      const { client, directory, folder, outside } = await exportBesideSecret();
      const before = fs.statSync(outside, { bigint: true });
      const swap = `const fs = require('fs'); fs.symlinkSync('${outside}', 'link'); console.log('swapping');
      for (const end = Date.now() + 60000; Date.now() < end; )
        for (const move of ['d away', 'link d', 'd link', 'away d']) fs.renameSync(...move.split(' '));`;
      await start(process.execPath, ['-e', swap], { cwd: folder }).waitFor(/swapping/);
      const statuses: string[] = [];
      for (const end = Date.now() + 1500; Date.now() < end || !statuses.includes('NOENT');) {
        const uses = [
          client.lookup(directory, 'secret'),
          client.remove(directory, 'secret'),
          client.create(directory, `${statuses.length}`),
          client.setattr(directory, { mode: 0o711 }),
        ];
        statuses.push(...(await Promise.all(uses.map(statusOf))).slice(0, 2));
      }
      expect(statuses).not.toContain('OK');
      expect(fs.statSync(outside, { bigint: true }).ctimeNs).toBe(before.ctimeNs);
    },
  );

  test.runIf(onLinux)(
    'a listing shows nothing outside, if its folder becomes a link midway',
    async () => {
      const [folder, outside] = [tempFolder(), tempFolder()];
      fs.mkdirSync(join(folder, 'd'));
      // So many that the names are read on the thread pool, which leaves time for the swap.
      const names = Array.from({ length: 400 }, (_, index) => `${index}`.padEnd(200, 'x'));
      for (const name of names) {
        fs.writeFileSync(join(folder, 'd', name), 'in');
        fs.writeFileSync(join(outside, name), 'outside');
      }
      const backend = hostFs(folder, options);
      const directory = await backend.stat('/d');
      const list = () => backend.volume.list(directory, 0n, 500, { uid: 0, gid: 0, gids: [] });
      await list();
      // A new ctime, or the names of the first listing might be used again, with no wait.
      fs.chmodSync(join(folder, 'd'), 0o750);
      const listing = list();
      fs.renameSync(join(folder, 'd'), join(folder, 'away'));
      fs.symlinkSync(outside, join(folder, 'd'));
      expect((await listing).entries.map(({ attributes }) => attributes.size)).toEqual(
        names.map(() => 2),
      );
      await backend.close();
    },
  );

  test.runIf(onLinux)(
    'a tree deeper than PATH_MAX works, and is found again after a restart',
    async () => {
      const { client, directory, folder } = await exportBesideSecret();
      let deepest = directory;
      for (let level = 0; level < 30; level++)
        deepest = await client.mkdir(deepest, 'n'.repeat(250));
      const file = await client.createWith(deepest, 'f', 'deep');
      await Promise.all([
        client.mknod(deepest, 'socket', 6),
        client.mknod(deepest, 'fifo', 7),
        client.setattr(file, { mode: 0o600 }),
      ]);
      const again = (
        await served([{ name: '/a', fs: hostFs(folder, { ...options, maxOpenFiles: 16 }) }])
      ).client;
      expect([await again.text(file), await again.names(deepest)]).toEqual([
        'deep',
        ['f', 'fifo', 'socket'],
      ]);
    },
  );
});

describe.runIf(onLinux)('descriptors', () => {
  const openIn = (folder: string) =>
    fs.readdirSync('/proc/self/fd').flatMap((fd) => {
      try {
        return [fs.readlinkSync(`/proc/self/fd/${fd}`)].filter((path) => path.startsWith(folder));
      } catch {
        return [];
      }
    });

  test('no more are open than the limit, and none outlasts its file or the server', async () => {
    const folder = tempFolder();
    const { client, root, server } = await served(hostFs(folder, { maxOpenFiles: 16 }));
    for (let index = 0; index < 200; index++) {
      await client.createWith(root, `${index}`, 'data');
      if (index % 2) await client.remove(root, `${index}`);
      expect(openIn(folder).length).toBeLessThanOrEqual(16);
    }
    await expect
      .poll(() => openIn(folder).filter((path) => path.endsWith('(deleted)')), { timeout: 50_000 })
      .toEqual([]);
    await server.close();
    expect(openIn(folder)).toEqual([]);
  });

  test('a file that was opened for reading is opened again for writing', async () => {
    const folder = tempFolder();
    fs.writeFileSync(join(folder, 'f'), 'old');
    const { client, root } = await served(hostFs(folder));
    const file = await client.lookup(root, 'f');
    await client.text(file);
    await client.write(file, 'new');
    expect(fs.readFileSync(join(folder, 'f'), 'utf8')).toBe('new');
  });
});
