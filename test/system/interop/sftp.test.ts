import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { sftpFs } from 'nfskit/sftp';
import { conformanceTests } from 'nfskit/testing';
import ssh2 from 'ssh2';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { SftpConnection } from '../../../src/backends/sftp/connection.js';
import { diskFolder } from '../../support/lab.js';
import { statusOf } from '../../support/nfs-client.js';
import { nfskit, sh, start } from '../../support/processes.js';
import { SSH_PORT, startSshd } from '../../support/sshd.js';
import {
  originFolder,
  testLinksOnOrigin,
  testReplacedFiles,
} from '../../unit/vfs/changing-origin.js';

test('it passes the conformance suite against OpenSSH', async () => {
  const { url } = await startSshd();
  for (const { name, run } of conformanceTests(() => sftpFs(url(diskFolder()))))
    await expect(run(), name).resolves.toBeUndefined();
});

test('it logs in through an agent, and reads a hashed known_hosts', async () => {
  const [{ at }, folder] = [await startSshd(), diskFolder()];
  await start('ssh-agent', ['-D', '-a', at('agent')]).waitFor(/pid/);
  await sh(
    `SSH_AUTH_SOCK=${at('agent')} ssh-add -q ${at('key')}; ssh-keygen -qH -f ${at('known_hosts')}; touch ${folder}/f`,
  );
  const fs = await sftpFs(`sftp://root@127.0.0.1:${SSH_PORT}${folder}`, {
    agent: at('agent'),
    knownHosts: at('known_hosts'),
  });
  expect(await fs.readDir('/').finally(() => fs.close())).toEqual(['f']);
});

test('a wrong or unknown host key, a wrong login and a bad URL each give one clear line, with no password', async () => {
  const { at, url } = await startSshd();
  const failure = async (source: string) =>
    (await nfskit(['ls', source.replace('root@', 'root:hunter2@')])).stderr;
  const messages = [
    await failure(url('/', 'other')),
    await failure(url('/none')),
    await failure('sftp://root@:22/'),
    await failure(url('/').replace(`${SSH_PORT}`, '1')),
  ];
  writeFileSync(at('known_hosts'), `[127.0.0.1]:${SSH_PORT} ${readFileSync(at('other.pub'))}`);
  messages.push(await failure(url('/')));
  writeFileSync(at('known_hosts'), '');
  messages.push(await failure(url('/')));
  const expected = [
    'by no key or password',
    'no such file or folder',
    'is not a usable URL',
    'ECONNREFUSED',
    'is not the one in .*ssh-keygen -R',
    'is not in .*connect once with ssh',
  ];
  expect(messages).toEqual(
    expected.map((words) => expect.stringMatching(new RegExp(`^nfskit: .*${words}.*\n$`))),
  );
  expect(messages.join()).not.toContain('hunter2');
});

// OpenSSH takes a password only for an account of the machine, which a test must not make.
test('a password is sent, and only to a host whose key is known', async () => {
  const { at } = await startSshd();
  const passwords: string[] = [];
  const server = new ssh2.Server({ hostKeys: [readFileSync(at('host'))] }, (client) =>
    client
      .on('error', () => {})
      .on(
        'authentication',
        (attempt) => (
          attempt.method === 'password' && passwords.push(attempt.password),
          attempt.reject()
        ),
      ),
  );
  await once(server.listen(2223, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const connect = () =>
    sftpFs('sftp://me:p%40ss@127.0.0.1:2223/', { knownHosts: at('known_hosts') });
  await expect(connect()).rejects.toThrow('is not in');
  writeFileSync(at('known_hosts'), `[127.0.0.?]:2223 ${readFileSync(at('host.pub'))}`);
  await expect(connect()).rejects.toThrow('by no key or password');
  expect(passwords).toEqual(['p@ss']);
});

test('after a dropped connection, open files go on, and a sync tells that writes may be lost', async () => {
  const [{ url, dropConnections }, folder, content] = [
    await startSshd(),
    diskFolder(),
    randomBytes(3e6),
  ];
  const fs = await sftpFs(url(folder));
  onTestFinished(() => fs.close());
  await fs.writeFile('/f', content);
  const [file, into] = [await fs.open('/f', 'write'), Buffer.alloc(content.length)];
  await file.write(content.subarray(0, 10), 0);
  const reading = file.read(into, 0);
  dropConnections();
  expect([await reading, into.equals(content)]).toEqual([content.length, true]);
  await expect(file.sync()).rejects.toThrow('the connection was lost before a sync');
  await fs.rename('/f', '/g');
  expect(await fs.readDir('/')).toEqual(['g']);
});

describe('an origin that another program changes', () => {
  let sshd: ReturnType<typeof startSshd> | undefined;
  async function connected(folder: string) {
    if (!sshd) onTestFinished(() => (sshd = undefined));
    const fs = await sftpFs((await (sshd ??= startSshd())).url(folder));
    onTestFinished(() => fs.close());
    return fs;
  }

  testReplacedFiles(connected);
  testLinksOnOrigin(connected);

  test('of two clients that race for a name, one gets EEXIST', async () => {
    const { folder } = originFolder();
    const clients = [await connected(folder), await connected(folder)];
    for (let name = 0; name < 20; name++) {
      const outcomes = clients.map((fs) =>
        statusOf(name % 2 ? fs.mkdir(`/${name}`) : fs.open(`/${name}`, 'create')),
      );
      expect((await Promise.all(outcomes)).sort()).toEqual(['EEXIST', 'OK']);
    }
  });
});

test('an open file is not opened again through a link after a dropped connection', async () => {
  const { url, dropConnections } = await startSshd();
  const { at, read } = originFolder();
  for (const top of ['export/d', 'outside']) mkdirSync(at(top), { recursive: true });
  writeFileSync(at('outside/f'), 'outside');
  const fs = await sftpFs(url(at('export')));
  onTestFinished(() => fs.close());
  await fs.writeFile('/d/f', 'inside');
  const file = await fs.open('/d/f', 'write');
  renameSync(at('export/d'), at('moved'));
  symlinkSync(at('outside'), at('export/d'));
  dropConnections();
  // This returns only on a new connection.
  await fs.stat('/');
  expect([await statusOf(file.write(Buffer.from('X'), 0)), read('outside/f')]).toEqual([
    'ESTALE',
    'outside',
  ]);
});

test('a sync fails if the connection breaks while it runs', async () => {
  const { url, dropConnections } = await startSshd();
  const fs = await sftpFs(url(diskFolder()));
  onTestFinished(() => fs.close());
  const file = await fs.open('/f', 'create');
  await file.write(Buffer.from('data'), 0);
  const request = vi.spyOn(SftpConnection.prototype, 'request');
  onTestFinished(() => request.mockRestore());
  // The request is never sent, so it is still waiting when the connection ends.
  request.mockImplementationOnce(function (this: SftpConnection) {
    return this.request(dropConnections);
  });
  await expect(file.sync()).rejects.toThrow('the connection was lost before a sync');
});
