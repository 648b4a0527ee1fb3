import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, test } from 'vitest';
import { ROOT, tempFolder } from '../../support/files.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { nfskit, startServe } from '../../support/processes.js';

test('it serves a folder on loopback, prints the mount line, and exits on Ctrl-C', async () => {
  const folder = tempFolder();
  const server = await startServe([folder]);
  const client = NfsClient.to(server.port);
  await client.write(await client.create(await client.mount(), 'f'), 'data', 0, nfs.FILE_SYNC);
  const { status, stdout, stderr } = await server.stop('SIGINT');
  expect([status, stderr, readFileSync(join(folder, 'f'), 'utf8')]).toEqual([0, '', 'data']);
  expect(stdout).toContain(
    `mount -t nfs -o vers=3,proto=tcp,port=${server.port},mountport=${server.port},nolock 127.0.0.1:/ /mnt`,
  );
});

test('named exports, --read-only, and the warning about memory', async () => {
  const server = await startServe(['/scratch=memory:', `/my files=${tempFolder()}`, '--read-only']);
  const client = NfsClient.to(server.port);
  expect(await statusOf(client.create(await client.mount('/my files'), 'f'))).toBe('ROFS');
  expect(server.output.stdout).toContain(
    '/scratch is memory:, read-only, and keeps nothing after exit',
  );
  expect(server.output.stdout).toContain("'127.0.0.1:/my files'");
});

test('--allow without --host gets a warning that names the remedy', async () => {
  const server = await startServe(['memory:', '--allow', '192.0.2.0/24']);
  expect((await server.stop()).stderr).toContain('listens only on 127.0.0.1; add --host 0.0.0.0');
});

test('--squash and --anonymous decide who owns a new file', async () => {
  const client = NfsClient.to(
    (await startServe(['memory:', '--squash', 'root', '--anonymous', '7:8'])).port,
  );
  expect(await client.getattr(await client.create(await client.mount(), 'f'))).toMatchObject({
    uid: 7,
    gid: 8,
  });
});

test('--trace prints one decoded line for a call, whatever its names hold', async () => {
  const server = await startServe(['memory:', '--trace']);
  const client = NfsClient.to(server.port);
  await statusOf(client.lookup(await client.mount(), 'a\n\x1b[2J\udcff"'));
  const lines = (await server.stop()).stderr.trim().split('\n');
  expect(lines).toHaveLength(2);
  expect(lines[0]).toMatch(/^127\.0\.0\.1:\d+ uid=0 MOUNTPROC3_MNT\("\/"\) -> MNT3_OK [\d.]+ms$/);
  expect(lines[1]).toContain('name="a\\x0a\\x1b[2J\\xff\\""}}) -> NFS3ERR_NOENT');
});

test.each([
  [['serve', '/no/such/folder'], 1, 'no such folder; make it first'],
  [['serve', join(ROOT, 'LICENSE')], 1, 'it is not a folder'],
  [
    ['serve', 'memory:', '--prot', '1'],
    2,
    "unknown option '--prot' (Did you mean --port?); see 'nfskit serve --help'",
  ],
  [['serve', 'memory:', '--port', 'x'], 2, 'Give a whole number from 0 to 65535'],
  [['serve', 'memory:', '--squash', 'me'], 2, 'Allowed choices are remote-root, root, all, none'],
  [['serve', 'memory:', '--allow', 'friends'], 2, 'write it like 192.0.2.7'],
  [['serve', 'memory:', '--host', '0.0.0.0'], 2, '--allow 192.0.2.0/24'],
  [['serve', 'memory:', 'memory:'], 2, 'name the others'],
  [['serve', 'a=memory:'], 2, 'write /a=memory:'],
  [['serve', 'ftp://me:secret@host/'], 2, "'ftp://me:***@host/' is not a known kind of source"],
  [['serve'], 2, 'there is nothing to serve'],
  [['sevre'], 2, 'Did you mean serve?'],
  [['generate', 'a.x'], 2, "required option '--out <DIR>'"],
  [
    ['generate', 'none.x', '--out', 'out'],
    1,
    'none.x: error: cannot read it: there is no such file',
  ],
])('nfskit %j exits %i with one line: %s', async (args, status, words) => {
  const result = await nfskit(args);
  expect([result.status, result.stdout, result.stderr.trim().split('\n')]).toEqual([
    status,
    '',
    [expect.stringContaining(words)],
  ]);
});

test('a port in use gets the remedy', async () => {
  const { port } = await startServe(['memory:']);
  expect(await nfskit(['serve', 'memory:', '--port', `${port}`])).toMatchObject({
    status: 1,
    stderr: `nfskit: cannot listen on 127.0.0.1:${port}: the port is in use; stop the program that has it, or choose another port\n`,
  });
});

test('--version and --help', async () => {
  const { version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  expect(await nfskit(['--version'])).toMatchObject({ status: 0, stdout: `${version}\n` });
  expect(await nfskit(['serve', '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('--read-only'),
  });
  expect(await nfskit([])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Usage: nfskit'),
  });
});

test('a folder whose path holds = is still a folder', async () => {
  const folder = join(tempFolder(), 'a=b');
  mkdirSync(folder);
  writeFileSync(join(folder, 'f'), '');
  const client = NfsClient.to((await startServe([folder])).port);
  expect(await client.names(await client.mount())).toEqual(['f']);
});
