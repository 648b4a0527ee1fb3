import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { memoryFs } from 'nfskit';
import { tcpTransport } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { LineWriter } from '../../../src/cli/line-writer.js';
import { ROOT } from '../../support/files.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { CLI, startServe } from '../../support/processes.js';
import { fragment, rawSocket } from '../../support/raw-socket.js';
import { served } from '../../support/servers.js';
import { demoServer } from '../rpc/demo.js';

const NOISY = ['memory:', '--trace', '--access-log'];

describe.each([
  [
    'throws',
    (): any => {
      throw new Error('broken');
    },
  ],
  ['rejects', (): any => Promise.reject(Object.create(null))],
])('a listener that %s', (_, fail) => {
  function countWarnings() {
    const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => spy.mockRestore());
    return spy;
  }

  async function sendTooMuch(port: number) {
    const raw = await rawSocket(port);
    raw.socket.write(fragment(new Uint8Array(2000)));
    await raw.closed;
  }

  test('changes no reply of the NFS server, as its logger or onCall', async () => {
    const warnings = countWarnings();
    const { server, client, root } = await served([{ name: '/a', fs: memoryFs() }], {
      logger: { debug: fail, info: fail, warn: fail, error: fail },
      onCall: fail,
      accessLog: true,
      limits: { maxRecordBytes: 1000 },
    });
    await sendTooMuch(server.port);
    expect([await statusOf(client.mount('/b')), await statusOf(client.getattr(root))]).toEqual([
      'NOENT',
      'OK',
    ]);
    expect(warnings).toHaveBeenCalledTimes(2);
  });

  test('does not end an RPC server, as onDrop or onError', async () => {
    const warnings = countWarnings();
    const { port, clientOn } = await demoServer(
      { ECHO: () => Promise.reject(new Error('down')) },
      { onDrop: fail, onError: fail, limits: { maxRecordBytes: 1000 } },
    );
    await sendTooMuch(port);
    const client = clientOn(tcpTransport({ port }));
    expect(await statusOf(client.ECHO(new Uint8Array()))).toBe('SYSTEM_ERR');
    expect(await client.ADD(1, 2)).toBe(3);
    expect(warnings).toHaveBeenCalledTimes(2);
  });

  test('lets nobody in, as allow', async () => {
    countWarnings();
    const { port, clientOn } = await demoServer({}, { allow: fail });
    expect(await statusOf(clientOn(tcpTransport({ port })).ADD(1, 2))).toBe('AUTH_ERROR');
  });
});

describe('a line writer', () => {
  /** An output that takes `room` more bytes, and then fails with a code. */
  function outputThatFails(code: string, room: number) {
    const output = { room, text: '' };
    const writer = new LineWriter((bytes) => {
      if (output.room === 0) throw Object.assign(new Error(code), { code });
      const length = Math.min(bytes.length, output.room);
      output.room -= length;
      output.text += bytes.toString('utf8', 0, length);
      return length;
    });
    writer.onRecovery = (count) => writer.write(`lost ${count}\n`);
    return { output, writer };
  }

  test('resumes with whole lines when a full disk has room again', () => {
    const { output, writer } = outputThatFails('ENOSPC', 6);
    for (const line of ['one\n', 'two\n', 'three\n', 'four\n']) writer.write(line);
    output.room = 100;
    writer.write('five\n');
    expect(output.text).toBe('one\ntwo\nfive\nlost 2\n');
  });

  test('keeps 4 MiB for a reader that is behind, and sends that when it reads again', async () => {
    const { output, writer } = outputThatFails('EAGAIN', 0);
    const line = `${'x'.repeat(2 ** 16 - 1)}\n`;
    for (let count = 0; count < 100; count++) writer.write(line);
    output.room = Infinity;
    await vi.waitUntil(() => output.text, { timeout: 50_000 });
    expect(output.text.replaceAll(line, '.')).toBe(`${'.'.repeat(64)}lost 36\n`);
  });
});

describe('nfskit serve goes on, and stops cleanly,', () => {
  async function makeNoise(port: number) {
    const client = NfsClient.to(port);
    onTestFinished(() => client.transport.close?.());
    const root = await client.mount();
    for (let count = 0; count < 2000; count++) await statusOf(client.lookup(root, 'x'.repeat(250)));
    expect(await statusOf(client.getattr(root))).toBe('OK');
  }

  test.each(['destroy', 'pause'] as const)("after its log's reader calls %s", async (action) => {
    const { child, port } = await startServe(NOISY);
    child.stderr[action]();
    await makeNoise(port);
    child.kill();
    expect(await once(child, 'exit')).toEqual([0, null]);
  });

  test.runIf(existsSync('/dev/full'))('with its log on a full disk', async () => {
    const full = openSync('/dev/full', 'w');
    const child = spawn(process.execPath, [CLI, 'serve', '--port', '0', ...NOISY], {
      stdio: ['ignore', 'pipe', full],
    });
    closeSync(full);
    onTestFinished(() => void child.kill('SIGKILL'));
    const [banner] = await once(child.stdout!, 'data');
    await makeNoise(Number(/:(\d+)\n/.exec(`${banner}`)![1]));
    child.kill();
    expect(await once(child, 'exit')).toEqual([0, null]);
  });
});

test.runIf(existsSync('/dev/full'))(
  'a program that logs to the console goes on serving when its output is a full disk',
  async () => {
    const program = `
      import { connect, memoryFs, serve } from 'nfskit';
      const options = { port: 0, logger: console, accessLog: true, appName: 'unknown' };
      const server = await serve(memoryFs(), options);
      const fs = await connect('nfs://127.0.0.1:' + server.port + '/');
      for (const name of 'abc') await fs.writeFile('/' + name, name);
      await fs.close();
      await server.close();
      process.exitCode = 42 + process.stdout.listenerCount('error');`;
    const full = openSync('/dev/full', 'w');
    onTestFinished(() => closeSync(full));
    const child = spawn(process.execPath, ['--input-type=module', '-e', program], {
      cwd: ROOT,
      stdio: ['ignore', full, full],
    });
    expect((await once(child, 'exit'))[0]).toBe(42);
  },
);
