import { readdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { FileSystem, memoryFs, serve, type Volume } from 'nfskit';
import * as nfs from 'nfskit/generated/nfs3';
import { expect, onTestFinished, test } from 'vitest';
import { stageableSourceOf } from '../../../src/cli/open-source.js';
import { stagingDirOf } from '../../../src/cli/serve/staged-sources.js';
import { ForwardingVolume } from '../../../src/vfs/forwarding-volume.js';
import { tempFolder } from '../../support/files.js';
import { NfsClient } from '../../support/nfs-client.js';
import { nfskit, startServe } from '../../support/processes.js';

/** A volume that answers no `create` while it is stalled, so that no upload can finish. */
class StallingVolume extends ForwardingVolume {
  isStalled = true;

  override create(...args: Parameters<Volume['create']>) {
    return this.isStalled ? new Promise<never>(() => undefined) : super.create(...args);
  }
}

async function remoteServer() {
  const fs = memoryFs();
  await fs.mkdir('/sub');
  const volume = new StallingVolume(fs.volume);
  const limits = { closeTimeoutMs: 1 };
  const server = await serve(new FileSystem(volume), { port: 0, insecure: true, limits });
  onTestFinished(() => server.close());
  return { fs, volume, url: `nfs://127.0.0.1:${server.port}/` };
}

async function writeStably(port: number, exportName: string, name: string) {
  const client = NfsClient.to(port);
  const file = await client.create(await client.mount(exportName), name);
  await client.write(file, 'data', 0, nfs.FILE_SYNC);
  client.transport.close?.();
}

test('a staged file outlasts a kill and a hung source, and is never hidden silently', async () => {
  const { fs, volume, url } = await remoteServer();
  const args = [url, '--state-dir', tempFolder()];
  const killed = await startServe([...args, '--write-back']);
  await writeStably(killed.port, '/', 'f');
  await killed.stop('SIGKILL');

  expect(await nfskit(['serve', '--port', '0', ...args, '--no-write-back'])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/still staged in .* \(\/f\); serve it with --write-back/),
  });

  const hung = await startServe([...args, '--write-back', '--limit', 'closeTimeoutMs=200']);
  expect(await hung.stop()).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/1 file is still staged in .*\(\/f; 4 bytes\)/),
  });

  volume.isStalled = false;
  const last = await startServe([...args, '--write-back', '--limit', 'maxBackendCalls=2']);
  expect(await last.stop()).toMatchObject({ status: 0, stderr: '' });
  expect(await fs.readFile('/f', 'utf8')).toBe('data');
});

test.runIf(process.platform === 'linux')(
  'mount says what remains staged once it is unmounted',
  async () => {
    const { url } = await remoteServer();
    const flags = ['--write-back', '--state-dir', tempFolder(), '--limit', 'closeTimeoutMs=200'];
    const killed = await startServe([url, ...flags]);
    await writeStably(killed.port, '/', 'f');
    await killed.stop('SIGKILL');

    // This `mount` mounts nothing, which nfskit takes for an unmount by someone else.
    const bin = tempFolder();
    writeFileSync(join(bin, 'mount'), '#!/bin/sh\n', { mode: 0o755 });
    const env = { ...process.env, PATH: `${bin}:${process.env['PATH']}` };
    expect(await nfskit(['mount', url, tempFolder(), ...flags], { env })).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/1 file is still staged in .*\(\/f; 4 bytes\)/),
    });
  },
);

test('exports share the folder of their source, and reloads keep, drop and add them', async () => {
  const { fs, volume, url } = await remoteServer();
  volume.isStalled = false;
  const stateDir = tempFolder();
  const config = join(tempFolder(), 'nfskit.json');
  const configure = (exports: object) =>
    writeFileSync(config, JSON.stringify({ stateDir, writeBack: true, exports }));
  configure({ '/all': url, '/sub': `${url}#/sub`, '/scratch': 'memory:' });
  const server = await startServe(['--config', config]);
  const reload = async (exports: object) => {
    configure(exports);
    server.child.kill('SIGHUP');
    await server.waitFor(new RegExp(`the exports are ${Object.keys(exports).join(', ')}"`));
  };
  expect(readdirSync(join(stateDir, 'staging'))).toHaveLength(1);

  await writeStably(server.port, '/sub', 'f');
  await reload({ '/all': url, '/renamed': `${url}#/sub` });
  await writeStably(server.port, '/renamed', 'g');
  await reload({ '/scratch': 'memory:' });
  expect(await fs.readDir('/sub')).toEqual(['f', 'g']);

  await reload({ '/back': url });
  await writeStably(server.port, '/back', 'h');
  expect((await server.stop()).status).toBe(0);
  expect(await fs.readFile('/h', 'utf8')).toBe('data');
});

test.each([
  [{ '/a': { source: 'memory:', writeBack: true } }, '/a is memory:, but write-back is only for'],
  [
    { '/a': { source: 'nfs:', writeBack: true }, '/b': 'nfs:#/b' },
    'both or neither must have write-back',
  ],
])('the exports %j are refused', async (exports, message) => {
  const config = join(tempFolder(), 'nfskit.json');
  writeFileSync(config, JSON.stringify({ exports }));
  expect(await nfskit(['serve', '--config', config])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

test.each([
  ['sftp://me:secret@Example.com:22/srv/?key=a#/below', 'sftp://me@example.com/srv'],
  ['sftp://me@example.com:2222', 'sftp://me@example.com:2222/~'],
  ['sftp://me@example.com/', 'sftp://me@example.com/'],
  ['NFS://example.com:2049//my%20files?mountport=1', 'nfs://example.com/my files'],
  ['memory:', undefined],
])('the source %s is named %s', (source, name) => {
  expect(stageableSourceOf(source)?.sourceName).toBe(name);
});

test('the name of a staging folder never changes', () => {
  expect(basename(stagingDirOf('sftp://me@example.com/srv', '/state'))).toBe(
    'sftp-me-example.com-srv-795ae8b8425744fd',
  );
});
