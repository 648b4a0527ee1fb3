import { execFileSync, spawnSync } from 'node:child_process';
import {
  chmodSync,
  chownSync,
  mkdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import {
  cached,
  caseInsensitive,
  hostFs,
  macFilesAside,
  memoryFs,
  mountTable,
  overlayFs,
  readOnly,
  subtree,
  type Backend,
} from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import * as nlm from 'nfskit/generated/nlm4';
import { tcpTransport } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { GRACE_MS } from '../../../src/backends/host/remembered-rights.js';
import { ROOT } from '../../support/files.js';
import { diskFolder } from '../../support/lab.js';
import { cookie, lockServer } from '../../support/lock-clients.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { CLI, startServe, start } from '../../support/processes.js';
import { served } from '../../support/servers.js';

const GROUP = 55;
const setfacl = (...args: string[]) => void execFileSync('setfacl', args);

/** A folder below one that only root may enter. Its objects belong to root and to GROUP. */
function share() {
  const top = diskFolder();
  chmodSync(top, 0o700);
  const folder = join(top, 'share');
  mkdirSync(folder);
  chmodSync(folder, 0o777);
  const add = (name: string, mode: number, acl?: string) => {
    const path = join(folder, name);
    if (name.endsWith('/')) mkdirSync(path);
    else writeFileSync(path, 'secret');
    chownSync(path, 0, GROUP);
    chmodSync(path, mode);
    if (acl) setfacl('-m', acl, path);
    return path;
  };
  return { top, folder, add };
}

/** Serves a folder from a program of its own, which runs some code before and after it listens. */
async function servedByProgram(
  folder: string,
  { before = '', after = '', flags = [] as string[] },
) {
  const program = `import { hostFs, serve } from 'nfskit';
    ${before};
    const { port } = await serve(hostFs(${JSON.stringify(folder)}), { port: 0, insecure: true });
    ${after};
    console.log('port=' + port);`;
  const args = [...flags, '--input-type=module', '-e', program];
  const server = start(process.execPath, args, { cwd: ROOT });
  const client = NfsClient.to(Number((await server.waitFor(/port=(\d+)/))[1]));
  onTestFinished(() => client.transport.close?.());
  return { server, client, root: await client.mount() };
}

const WAYS: Record<string, (place: { top: string; folder: string }) => Backend> = {
  'a host folder': ({ folder }) => hostFs(folder),
  'the thread pool': ({ folder }) => hostFs(folder, { threadPool: true }),
  'the cache': ({ folder }) => cached(hostFs(folder)),
  'loose names and mac files': ({ folder }) => macFilesAside(caseInsensitive(hostFs(folder))),
  'a subtree': ({ top }) => subtree(hostFs(top), '/share'),
  'a cached subtree': ({ top }) => cached(subtree(hostFs(top), '/share')),
  'a mount table': ({ folder }) => mountTable({ '/': hostFs(folder), '/made/up': memoryFs() }),
  'an overlay': ({ folder }) => overlayFs(hostFs(folder)),
  'an overlay on disk': ({ folder }) => overlayFs(hostFs(folder), hostFs(diskFolder())),
};

describe.each(Object.entries(WAYS))('through %s', (_name, open) => {
  test('an ACL guards the contents of a file', async () => {
    const place = share();
    place.add('masked', 0o600, 'u:1000:rw');
    place.add('user-denied', 0o666, 'u:2000:-');
    place.add('group-denied', 0o606, 'g:77:-,u:1000:rw');
    place.add('program', 0o777, 'u:2000:-,u:1000:rw');
    place.add('unreadable-program', 0o711, 'u:2000:-,u:1000:rw');
    const { client, root } = await served(open(place));
    const [refused, allowed] = [client.as(2000, GROUP, [77]), client.as(1000)];
    for (const name of await client.names(root)) {
      if (name === 'made') continue;
      const file = await client.lookup(root, name);
      // The second round comes after a write, which makes an overlay copy the file up.
      for (const round of [1, 2]) {
        const attempts = [
          refused.read(file),
          refused.write(file, 'x'),
          refused.setattr(file, { size: 0 }),
          refused.setattr(file, { mtime: 'now' }),
          refused.create(root, name, { size: 0 }, nfs.UNCHECKED),
        ];
        expect(await Promise.all(attempts.map(statusOf)), name).toEqual(Array(5).fill('ACCES'));
        expect(await refused.access(file), name).toBe(0);
        await allowed.write(file, `${round}`);
        expect(await allowed.text(file)).toBe(`${round}ecret`);
      }
    }
    const program = await client.lookup(root, 'unreadable-program');
    expect(await client.as(3000).text(program)).toBe('2ecret');
  });

  test('an ACL guards the names in a folder', async () => {
    const place = share();
    place.add('shut/', 0o777, 'u:2000:-');
    place.add('shut/below/', 0o777);
    place.add('shut/open', 0o644);
    place.add('listed/', 0o777, 'u:2000:r');
    place.add('listed/file', 0o666);
    place.add('fixed/', 0o755, 'u:1000:rwx');
    place.add('fixed/file', 0o666);
    place.add('split/', 0o700, 'g:77:rw,g:78:rx');
    place.add('target/', 0o777);
    const { client, root } = await served(open(place));
    const user = client.as(2000, GROUP, [77, 78]);
    const at = (path: string) => client.walk(root, path);
    const [shut, listed, fixed] = [await at('shut'), await at('listed'), await at('fixed')];
    const mine = await user.create(root, 'mine');
    await client.as(1000).create(fixed, 'by-the-named-user');

    const attempts = {
      lookup: user.lookup(shut, 'open'),
      readdir: user.readdir(shut),
      readdirplus: user.readdirplus(shut),
      mount: user.mount('/shut/below'),
      create: user.create(fixed, 'new'),
      mkdir: user.mkdir(fixed, 'new'),
      symlink: user.symlink(fixed, 'new', 'file'),
      link: user.link(mine, fixed, 'new'),
      remove: user.remove(fixed, 'file'),
      renameOut: user.rename(fixed, 'file', root, 'new'),
      renameIn: user.rename(root, 'mine', fixed, 'new'),
      reparent: at('target').then((target) => user.rename(root, 'fixed', target, 'fixed')),
      twoGroups: at('split').then((split) => user.create(split, 'new')),
    };
    const statuses = await Promise.all(Object.values(attempts).map(statusOf));
    expect(Object.keys(attempts).filter((_, index) => statuses[index] !== 'ACCES')).toEqual([]);

    // A handle needs no right on the folders above its object.
    expect(await user.text(await at('shut/open'))).toBe('secret');
    const handles = async (who: NfsClient) =>
      (await who.readdirplus(listed)).reply.entries.map(
        (entry) => entry.name_handle.handle_follows,
      );
    for (let round = 0; round < 2; round++) {
      expect(await handles(client.as(3000))).toEqual([true, true, true]);
      expect(await handles(user)).toEqual([false, false, false]);
    }
  });
});

test('ACCESS agrees with the host on random ACLs', async () => {
  const { folder, add } = share();
  const rights = fc.integer({ min: 0, max: 7 });
  const entries = fc.record(
    { 'g:': rights, 'o:': rights, 'm:': rights, 'u:2000': rights, 'g:77': rights, 'g:78': rights },
    { requiredKeys: ['g:', 'o:', 'm:'] },
  );
  const objects = fc.sample(entries, 150).map((acl, index) => {
    const name = `${index}`;
    const isDirectory = index % 5 < 2;
    if (index % 5 === 2) execFileSync('mkfifo', [join(folder, name)]);
    else add(isDirectory ? `${name}/` : name, 0o700);
    const text = Object.entries(acl).map(([who, bits]) => `${who}:${bits}`);
    setfacl('-m', text.join(), join(folder, name));
    return { name, isDirectory, text };
  });
  const { client, root } = await served(hostFs(folder));
  for (const [uid, gid, ...gids] of [
    [2000, GROUP],
    [2001, GROUP],
    [2001, 9, 77, 78],
    [2001, 77, GROUP],
    [4e9, 4e9],
  ] as [number, number, ...number[]][]) {
    const program = `process.setgroups([${gids}]); process.setgid(${gid}); process.setuid(${uid});
      const may = (name, bits) => { try { return fs.accessSync(name, bits), true } catch { return false } };
      console.log(JSON.stringify(process.argv.slice(1).map((name) => [4, 2, 1, 3].map((bits) => may(name, bits)))));`;
    const names = objects.map(({ name }) => name);
    const onHost = JSON.parse(
      String(execFileSync(process.execPath, ['-e', program, ...names], { cwd: folder })),
    );
    for (const [index, { name, isDirectory, text }] of objects.entries()) {
      const [read, write, execute, changeNames] = onHost[index];
      const granted = await client.as(uid, gid, gids).access(await client.lookup(root, name));
      const bits = [nfs.ACCESS3_READ, nfs.ACCESS3_MODIFY, nfs.ACCESS3_LOOKUP | nfs.ACCESS3_EXECUTE];
      expect(
        bits.map((bit) => (granted & bit) !== 0),
        `${name} with ${text} for ${[uid, gid, gids]}`,
      ).toEqual([read, isDirectory ? changeNames : write, execute]);
    }
  }
});

test('a change of the ACL that leaves the mode alone takes effect', async () => {
  const { folder, add } = share();
  const path = add('file', 0o644);
  const { client, root } = await served(readOnly(hostFs(folder)));
  const file = await client.lookup(root, 'file');
  for (const [entry, status] of [
    ['r', 'OK'],
    ['-', 'ACCES'],
    ['r', 'OK'],
    ['-', 'ACCES'],
  ]) {
    setfacl('-m', `u:2000:${entry}`, path);
    expect(await statusOf(client.as(2000).read(file))).toBe(status);
  }
});

test('what a client makes inherits the refusals of a default ACL, also after a chmod', async () => {
  const { folder, add } = share();
  add('team/', 0o777, 'd:u:2000:-,d:g::-');
  const { client, root } = await served(hostFs(folder));
  const owner = client.as(1000);
  const file = await owner.createWith(await client.lookup(root, 'team'), 'file', 'secret');
  await owner.setattr(file, { mode: 0o666 });
  expect(await statusOf(client.as(2000).read(file))).toBe('ACCES');
  expect(await statusOf(client.as(2001, 1000).read(file))).toBe('ACCES');
  expect(await client.as(3000).text(file)).toBe('secret');
});

test("a new object gets no more rights than its folder's default ACL gives", async () => {
  const { folder, add } = share();
  add('private/', 0o777, 'd:g::rx,d:o::-');
  const { client, root } = await served(hostFs(folder));
  const directory = await client.lookup(root, 'private');
  const made = [
    await client.create(directory, 'file', { mode: 0o666 }),
    await client.mkdir(directory, 'folder', { mode: 0o755 }),
    await client.create(root, 'elsewhere', { mode: 0o666 }),
  ];
  const modes = await Promise.all(made.map(async (node) => (await client.getattr(node)).mode));
  expect(modes).toEqual([0o640, 0o750, 0o666]);
});

describe.each([0, 1000])('a server of uid %i whose umask could explain a narrower mode', (uid) => {
  test.each([
    [0o027, 'd:g::rx,d:o::-', 0o644, 0o640],
    [0o022, 'd:g::rx,d:o::rx', 0o666, 0o644],
    [0o022, 'u:2000:rwx', 0o666, 0o666],
  ])('with umask %i and the ACL %s', async (umask, acl, mode, expected) => {
    const folder = diskFolder();
    chmodSync(folder, 0o777);
    const { client, root } = await servedByProgram(folder, {
      before: `process.umask(${umask}); process.setuid(${uid})`,
    });
    const modeOfNew = async (name: string) =>
      (await client.getattr(await client.create(root, name, { mode }))).mode;
    expect(await modeOfNew('before')).toBe(mode);
    // An answer may outlast a change that falls in the clock tick of the server's own create.
    await sleep(2 * GRACE_MS);
    setfacl('-m', acl, folder);
    for (const name of ['a', 'b', 'c']) expect(await modeOfNew(name)).toBe(expected);
  });
});

test('asking about a file leaves it and its folder as they were', async () => {
  const { folder, add } = share();
  const paths = [folder, add('file', 0o777)];
  const times = () =>
    paths.map((path) => statSync(path)).map((stats) => [stats.ctimeMs, stats.atimeMs]);
  const before = times();
  const { client, root } = await served(hostFs(folder));
  await client.as(2000).access(root);
  await client.as(2000).access(await client.lookup(root, 'file'));
  expect(times()).toEqual(before);
});

test('a read-only, noexec disk below an overlay can be used, and its ACLs still refuse', async () => {
  const { folder, add } = share();
  execFileSync('mount', ['-t', 'tmpfs', '-o', 'mode=777', 'tmpfs', folder]);
  onTestFinished(() => void execFileSync('umount', ['--lazy', folder]));
  add('program', 0o777, 'u:2000:-');
  execFileSync('mount', ['-o', 'remount,ro,noexec', folder]);
  const { client, root } = await served(overlayFs(hostFs(folder)));
  const file = await client.lookup(root, 'program');
  expect(await client.as(2000).access(file)).toBe(0);
  expect(await client.as(3000).access(file, nfs.ACCESS3_EXECUTE)).toBe(nfs.ACCESS3_EXECUTE);
  await client.as(3000).write(file, 'S');
  await client.as(3000).create(root, 'new');
});

test('a lock needs the right that the ACL gives', async () => {
  const { folder, add } = share();
  add('file', 0o666, 'u:2000:r,u:2001:-');
  const { nfs: client } = await lockServer([{ name: '/', fs: hostFs(folder) }]);
  const { data: fh } = await client.lookup(await client.mount(), 'file');
  const lock = async (uid: number, exclusive: boolean) => {
    const transport = tcpTransport({ port: 2049, credential: { uid, gid: uid } });
    onTestFinished(() => transport.close());
    const alock = { caller_name: 'pc', fh, oh: cookie, svid: uid, l_offset: 0n, l_len: 0n };
    const args = { cookie, block: false, exclusive, reclaim: false, state: 3, alock };
    return (await new nlm.NLM4_VERS_Client(transport).NLMPROC4_NM_LOCK(args)).stat;
  };
  expect(await lock(2000, true)).toBe(nlm.NLM4_FAILED);
  expect(await lock(2001, false)).toBe(nlm.NLM4_FAILED);
  expect(await lock(2000, false)).toBe(nlm.NLM4_GRANTED);
});

test('files that are held aside, and made-up folders, go by their modes', async () => {
  const { client, root } = await served(
    macFilesAside(mountTable({ '/a/b': hostFs(share().folder) })),
  );
  const folder = await client.as(2000).walk(root, 'a/b');
  const file = await client.createWith(folder, '._file', 'fork');
  expect(await client.as(2000).text(file)).toBe('fork');
  expect(await statusOf(client.as(2000).write(file, 'x'))).toBe('ACCES');
});

describe("an overlay's copy stays shut", () => {
  async function copiedUp(upper: Backend = memoryFs()) {
    const { folder, add } = share();
    const path = add('pay', 0o600, 'u:1000:rw');
    const { client, root } = await served(overlayFs(hostFs(folder), upper));
    const file = await client.lookup(root, 'pay');
    await client.as(1000).write(file, 'S', 0, nfs.FILE_SYNC);
    const member = client.as(2000, GROUP);
    const reading = async (name: string) => statusOf(member.read(await member.lookup(root, name)));
    return { folder, path, client, root, file, member, reading };
  }

  test('under a new name', async () => {
    const { root, file, member, reading } = await copiedUp();
    await member.rename(root, 'pay', root, 'moved');
    expect(await reading('moved')).toBe('ACCES');
    await member.link(file, root, 'linked');
    await member.remove(root, 'moved');
    expect(await reading('linked')).toBe('ACCES');
  });

  test('after a chmod of the copy', async () => {
    const { client, file, reading } = await copiedUp();
    await client.setattr(file, { mode: 0o664 });
    expect(await reading('pay')).toBe('ACCES');
    expect(await client.as(3000).text(file)).toBe('Secret');
  });

  test.each([
    ['setfacl', '-b'],
    ['rm', '-f'],
  ])('after %s %s of the original', async (command, flag) => {
    const { path, reading } = await copiedUp();
    execFileSync(command, [flag, path]);
    expect(await reading('pay')).toBe('ACCES');
  });

  test('in a later run', async () => {
    const upper = diskFolder();
    const { folder } = await copiedUp(hostFs(upper));
    const { client, root } = await served(overlayFs(hostFs(folder), hostFs(upper)));
    const file = await client.lookup(root, 'pay');
    expect(await statusOf(client.as(2000, GROUP).read(file))).toBe('ACCES');
    expect(await client.as(1000).text(file)).toBe('Secret');
  });

  test.each(['in that run', 'in the run before'])(
    'in a later run, under a name that it got after a copy-up %s',
    async (when) => {
      const { folder, add } = share();
      add('team/', 0o777);
      for (const name of ['a', 'b', 'c', 'team/d']) add(name, 0o600, 'u:1000:rw');
      add('plain', 0o660);
      const upper = diskFolder();
      const open = () => served(overlayFs(hostFs(folder), hostFs(upper)));
      const first = await open();
      for (const path of ['a', 'b', 'team/d', 'plain'])
        await first.client.write(await first.client.walk(first.root, path), 'S', 0, nfs.FILE_SYNC);

      const { client, root } = when === 'in that run' ? first : await open();
      for (const name of ['a', 'c', 'team', 'plain'])
        await client.rename(root, name, root, `${name}2`);
      await client.link(await client.lookup(root, 'b'), root, 'b2');
      await client.write(await client.lookup(root, 'c2'), 'S', 0, nfs.FILE_SYNC);
      await client.setattr(await client.lookup(root, 'a2'), { mode: 0o664 });
      const later = await open();
      for (const path of ['a2', 'b2', 'c2', 'team2/d']) {
        const file = await client.walk(root, path);
        expect((await client.getattr(file)).mode, path).toBe(path === 'a2' ? 0o664 : 0o660);
        expect(await client.as(1000).text(file), path).toBe('Secret');
        expect(await statusOf(client.as(2000, GROUP).read(file)), path).toBe('ACCES');
        const stored = await later.client.walk(later.root, path);
        expect(await statusOf(later.client.as(2000, GROUP).read(stored)), path).toBe('ACCES');
      }
      const plain = await later.client.lookup(later.root, 'plain2');
      expect(await later.client.as(2000, GROUP).text(plain)).toBe('Secret');
    },
  );

  test('but not if its original had no ACL and is removed or shut', async () => {
    const { folder, add } = share();
    const out = add('out/', 0o777);
    const path = add('file', 0o666);
    const { client, root } = await served(overlayFs(hostFs(folder)));
    const user = client.as(1000);
    await user.createWith(await user.lookup(root, 'out'), 'mine', 'my work');
    await user.write(await user.lookup(root, 'file'), 'S');
    rmSync(out, { recursive: true });
    chmodSync(path, 0o600);
    expect(await user.text(await user.walk(root, 'out/mine'))).toBe('my work');
    expect(await user.text(await user.lookup(root, 'file'))).toBe('Secret');
  });

  test('but a new file of the same name is not its copy', async () => {
    const { client, root, reading } = await copiedUp();
    await client.remove(root, 'pay');
    await client.create(root, 'pay');
    expect(await reading('pay')).toBe('OK');
  });
});

describe('the child process', () => {
  const childrenOf = (pid: number) =>
    readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')
      .split(' ')
      .filter(Boolean)
      .map(Number);
  const isRunning = (pid: number) =>
    /^State:\s+[^Z\s]/m.test(String(spawnSync('cat', [`/proc/${pid}/status`]).stdout));

  async function fileAt(port: number) {
    const client = NfsClient.to(port);
    onTestFinished(() => client.transport.close?.());
    return { client, file: await client.lookup(await client.mount(), 'file') };
  }

  test('is one for any number of users, is replaced if it dies, and ends with the server', async () => {
    const { folder, add } = share();
    add('file', 0o644, 'u:2007:-,u:3000:-');
    const server = await startServe([folder, '--port', '0']);
    const pid = server.child.pid!;
    const { client, file } = await fileAt(server.port);
    await client.read(file);
    expect(childrenOf(pid)).toEqual([]);

    const uids = Array.from({ length: 300 }, (_, index) => 2000 + index);
    const statuses = await Promise.all(uids.map((uid) => statusOf(client.as(uid).read(file))));
    expect(statuses).toEqual(uids.map((uid) => (uid === 2007 ? 'ACCES' : 'OK')));
    expect(childrenOf(pid)).toHaveLength(1);

    process.kill(childrenOf(pid)[0]!, 'SIGKILL');
    expect(await statusOf(client.as(3000).read(file))).toBe('ACCES');
    expect(await statusOf(client.as(3001).read(file))).toBe('OK');

    const [child] = childrenOf(pid);
    expect(isRunning(child!)).toBe(true);
    server.child.kill('SIGKILL');
    await vi.waitUntil(() => !isRunning(child!), 60_000);
  });

  test('starts no process of its own for each program that has no ACL', async () => {
    const { folder, add } = share();
    add('file', 0o755);
    const modes = [0o755, 0o711, 0o750, 0o705];
    for (const mode of modes) add(`${mode}`, mode);
    const server = await startServe([folder, '--port', '0']);
    const { client, file } = await fileAt(server.port);
    const user = client.as(2000);
    await user.access(file);
    const [child] = childrenOf(server.child.pid!);
    // The eleventh field counts the page faults of the children that a process has waited for.
    const faultsOfChildren = () => readFileSync(`/proc/${child}/stat`, 'utf8').split(' ')[10];
    const before = faultsOfChildren();
    for (const mode of modes) {
      const program = await client.lookup(await client.mount(), `${mode}`);
      const granted = await user.access(program, nfs.ACCESS3_EXECUTE);
      expect(granted).toBe(mode & 1 ? nfs.ACCESS3_EXECUTE : 0);
    }
    expect(faultsOfChildren()).toBe(before);
  });

  test('tests readable programs in a few lasting shells, each with the ids of one user', async () => {
    const { top, folder, add } = share();
    chmodSync(top, 0o755);
    add('file', 0o755, 'u:2001:r');
    add('file\nfile', 0o755, 'u:2000:r');
    const server = await startServe([folder, '--port', '0']);
    const { client, file } = await fileAt(server.port);
    const mayRun = async (uid: number, program = file) =>
      (await client.as(uid).access(program, nfs.ACCESS3_EXECUTE)) !== 0;
    expect(await mayRun(2000)).toBe(true);
    const [child] = childrenOf(server.child.pid!);
    const statuses = childrenOf(child!).map((pid) => readFileSync(`/proc/${pid}/status`, 'utf8'));
    expect(statuses).toEqual([expect.stringMatching(/^Uid:\s+0\s+2000\s/m)]);

    expect(await mayRun(2000, await client.lookup(await client.mount(), 'file\nfile'))).toBe(false);
    for (let uid = 2001; uid < 2040; uid++) expect(await mayRun(uid)).toBe(uid !== 2001);
    await vi.waitUntil(() => childrenOf(child!).length <= 16, 60_000);
    const shells = childrenOf(child!);
    server.child.kill('SIGKILL');
    await vi.waitUntil(() => !shells.some(isRunning), 60_000);
  });

  const PERMISSION_FLAGS = [
    process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission',
    '--allow-fs-read=*',
    '--allow-fs-write=*',
    ...(process.allowedNodeEnvironmentFlags.has('--allow-net') ? ['--allow-net'] : []),
  ];

  test.each([
    ['is no longer root', { after: 'process.setuid(65534)' }],
    ['may not start child processes', { flags: PERMISSION_FLAGS }],
  ])('is done without, with one warning, by a program that %s', async (reason, options) => {
    const folder = diskFolder();
    chmodSync(folder, 0o755);
    writeFileSync(join(folder, 'file'), 'hello', { mode: 0o644 });
    const { server, client, root } = await servedByProgram(folder, options);
    const file = await client.lookup(root, 'file');
    expect(await client.as(2000).text(file)).toBe('hello');
    expect(await statusOf(client.as(2001).write(file, 'x'))).toBe('ACCES');
    await server.waitFor(/goes by modes/);
    const { stderr } = await server.stop();
    expect(stderr.match(/goes by modes.*/g)).toEqual([expect.stringContaining(reason)]);
  });

  async function serveWithout(capability: string, acl?: string) {
    const { folder, add } = share();
    add('file', 0o644, acl);
    const command = [process.execPath, CLI, 'serve', folder, '--port', '0'];
    const server = start('setpriv', ['--bounding-set', `-${capability}`, ...command]);
    return { server, ...(await fileAt(Number((await server.waitFor(/port=(\d+)/))[1]))) };
  }

  test('needs no right to trace, which containers lack', async () => {
    const { client, file } = await serveWithout('sys_ptrace');
    for (const uid of [2000, 2001]) expect(await client.as(uid).text(file)).toBe('secret');
  });

  test('goes by the mode of a file with no ACL, if it may not take the ids', async () => {
    const { client, file } = await serveWithout('setuid');
    expect(await client.as(2000).text(file)).toBe('secret');
    expect(await statusOf(client.as(2000).write(file, 'x'))).toBe('ACCES');
  });

  test('fails a call on a file with an ACL, and says why, if it may not take the ids', async () => {
    const { server, client, file } = await serveWithout('setuid', 'u:2000:-');
    expect(await statusOf(client.as(2000).read(file))).toBe('IO');
    await server.waitFor(/cannot check the host's ACLs for uid 2000: .*needs CAP_SETUID/);
    expect(await client.text(file)).toBe('secret');
  });
});
