import { join } from 'node:path';
import {
  cached,
  FsError,
  memoryFs,
  mountTable,
  overlayFs,
  pathFs,
  serve,
  subtree,
  type FileSystem,
  type Logger,
  type PathBackend,
  type PathFsOptions,
} from 'nfskit';
import { tcpTransport } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder, text } from '../../support/files.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { serveOwnProgram } from '../../support/own-program.js';
import { served } from '../../support/servers.js';

const NEVER_IDLE = 3_600_000;
const never = () => new Promise<never>(() => undefined);
const refuse = () => Promise.reject(new FsError('EACCES'));

/** An object store whose uploads first wait for `gate.upload`. */
function store(options: PathFsOptions = { stagingDir: join(tempFolder(), 'staging') }) {
  const files = new Map<string, Uint8Array>();
  const gate = { upload: (): unknown => undefined };
  const backend: PathBackend = {
    stat: (path) => {
      const size = files.get(path)?.length;
      if (path === '/') return { type: 'directory', mode: 0o777 };
      return size === undefined ? undefined : { type: 'file', size };
    },
    readDir: () => [...files.keys()].map((path) => path.slice(1)),
    readFile: (path) => files.get(path)!,
    async writeFile(path, data) {
      await gate.upload();
      files.set(path, data);
    },
    remove: (path) => files.delete(path),
  };
  const fs = pathFs(backend, { idleMs: NEVER_IDLE, closeTimeoutMs: 50, ...options });
  onTestFinished(() => fs.close().catch(() => undefined));
  return { fs, files, gate };
}

function recordingLogger() {
  const lines: string[] = [];
  const record = (_fields: object, message: string) => void lines.push(message);
  const logger: Logger = { debug: record, info: record, warn: record, error: record };
  return { logger, lines };
}

function printedErrors() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => undefined);
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(String);
}

/** Stages a file. Unlike `writeFile`, this gives no hint that the file is closed. */
async function stage({ volume }: FileSystem, name: string, uid = 0) {
  const caller = { uid, gid: uid, gids: [] };
  const place = { directory: await volume.root(caller), name };
  const { node } = await volume.create(place, { type: 'file', mode: 0o644, uid, gid: uid }, caller);
  await volume.write(node, 0, Buffer.from('data'), caller);
  return node;
}

describe.each<[string, (fs: FileSystem) => FileSystem]>([
  ['a cache', (fs) => cached(fs)],
  ['a subtree', (fs) => subtree(fs, '/')],
  ['a mount table', (fs) => mountTable({ '/': fs, '/other': memoryFs() })],
  ['an overlay', (fs) => overlayFs(memoryFs(), fs)],
])('%s over a write-back volume', (_name, wrap) => {
  test('shows its staged files, owners and emulation, and uploads at a flush', async () => {
    const { fs, files } = store();
    const view = wrap(fs);
    await stage(view, 'f', 7);
    expect(view.volume.capabilities).toMatchObject({
      soleUser: undefined,
      emulated: { rename: true, attributes: true },
    });
    expect(view.volume.reportHealth?.().staged).toMatchObject({ files: 1, bytes: 4 });
    await view.volume.flush();
    expect(text(files.get('/f')!)).toBe('data');
    expect(await view.stat('/f')).toMatchObject({ uid: 7, gid: 7 });
  });

  test('passes on the logger, and the hint that a file is closed', async () => {
    const { fs, gate } = store();
    const view = wrap(fs);
    const { logger, lines } = recordingLogger();
    gate.upload = refuse;
    view.volume.attachLogger?.(logger);
    view.volume.fileClosed?.(await stage(view, 'f'));
    await expect.poll(() => lines.join()).toContain('/f could not be stored');
  });

  test('says at its close what a hung back end has left staged', async () => {
    const { fs, gate } = store();
    const view = wrap(fs);
    gate.upload = never;
    await stage(view, 'f');
    await expect(view.close()).rejects.toThrow(/1 file is still staged in .*\(\/f; 4 bytes\)/);
  });
});

test('a mount table adds up its volumes, and counts a volume that it shows twice once', async () => {
  const [a, b] = [store().fs, store().fs];
  await stage(a, 'f');
  await stage(b, 'g');
  const table = mountTable({ '/a': a, '/again': subtree(a, '/'), '/b': b });
  expect(table.volume.reportHealth?.().staged).toMatchObject({ files: 2, bytes: 8 });
});

test('the metrics and /healthz show failing uploads, until they succeed', async () => {
  const { fs, gate } = store();
  const { logger, lines } = recordingLogger();
  const { server } = await served(fs, { logger, metrics: { port: 0 } });
  const get = async (path: string) => {
    const response = await fetch(`http://127.0.0.1:${server.metricsPort}${path}`);
    return `${response.status} ${await response.text()}`;
  };
  const file = await stage(fs, 'f');
  expect(await get('/healthz')).toBe('200 ok\nstaged: files=1 bytes=4 failing=0\n');

  gate.upload = refuse;
  fs.volume.fileClosed?.(file);
  await expect.poll(() => server.metrics().staged).toEqual({ files: 1, bytes: 4, failing: 1 });
  expect(await get('/healthz')).toMatch(/^503 failing: \/\n\/: \/f cannot be uploaded: permission/);
  expect((await get('/metrics')).match(/^nfskit_(staged|failing).*/gm)).toEqual([
    'nfskit_staged_files 1',
    'nfskit_staged_bytes 4',
    'nfskit_failing_uploads 1',
  ]);
  expect(lines.join()).toContain('/f could not be stored');

  gate.upload = () => undefined;
  await fs.volume.flush();
  expect(await get('/healthz')).toBe('200 ok\n');
});

test('exports, and the back ends that authorize chooses, get the logger of a reload', async () => {
  const [exported, chosen] = [store(), store()];
  const options = { port: 0, authorize: () => chosen.fs };
  const first = recordingLogger();
  const attached = vi.spyOn(chosen.fs.volume, 'attachLogger');
  const { server } = await served(exported.fs, { ...options, logger: first.logger });
  expect(attached).toHaveBeenCalled();

  const { logger, lines } = recordingLogger();
  await server.reload([{ name: '/', fs: exported.fs }], { ...options, logger });
  for (const [name, { fs, gate }] of Object.entries({ exported, chosen })) {
    gate.upload = refuse;
    fs.volume.fileClosed?.(await stage(fs, name));
    await expect.poll(() => lines.join()).toContain(`/${name} could not be stored`);
    gate.upload = () => undefined;
  }
});

describe('stopping', () => {
  test.each([
    ['hangs', never],
    ['refuses', refuse],
  ])('says what remains staged in each back end that %s', async (_name, upload) => {
    const exports = ['f', 'g'].map((name) => ({ name, ...store() }));
    for (const { name, fs, gate } of exports) {
      gate.upload = upload;
      await stage(fs, name);
    }
    const server = await serve(
      exports.map(({ name, fs }) => ({ name: `/${name}`, fs })),
      { port: 0, limits: { closeTimeoutMs: 50 }, logger: recordingLogger().logger },
    );
    await expect(server.close()).rejects.toThrow(/still staged .*\(\/f;.*still staged .*\(\/g;/);
  });

  test('waits past closeTimeoutMs for a write-through file, which would be lost', async () => {
    const { fs, files, gate } = store({});
    await stage(fs, 'f');
    gate.upload = () => new Promise((resolve) => setTimeout(resolve, 100));
    await (await serve(fs, { port: 0, limits: { closeTimeoutMs: 1 } })).close();
    expect(text(files.get('/f')!)).toBe('data');
  });

  test('names the write-through files that backendTimeoutMs gives up on', async () => {
    const { fs, gate } = store({});
    await stage(fs, 'f');
    gate.upload = never;
    const server = await serve(fs, { port: 0, limits: { backendTimeoutMs: 50 } });
    await expect(server.close()).rejects.toMatchObject({
      code: 'ETIMEDOUT',
      message: expect.stringContaining('1 file is not uploaded (/f'),
    });
  });
});

describe('a bug in a back end', () => {
  async function failReads(count: number, logger?: Logger) {
    let bugs = 0;
    const buggy: PathBackend = {
      stat: (path) => (path === '/' ? { type: 'directory' } : { type: 'file', size: 1 }),
      readDir: () => ['a'],
      readFile() {
        throw new TypeError(`my own bug ${bugs++}`);
      },
    };
    const { client, root } = await served(buggy, { logger });
    const file = await client.walk(root, 'a');
    for (let read = 0; read < count; read++) expect(await statusOf(client.read(file))).toBe('IO');
  }

  test('is printed with its stack, at a bounded rate', async () => {
    const printed = printedErrors();
    await failReads(30);
    expect(printed()[0]).toMatch(/NFSPROC3_READ failed .*my own bug 0.*staged-files\.test\.ts/s);
    expect(printed()).toHaveLength(11);
  });

  test('goes only to the logger, if there is one', async () => {
    const printed = printedErrors();
    const { logger, lines } = recordingLogger();
    await failReads(1, logger);
    expect([printed(), lines]).toEqual([[], ['NFSPROC3_READ failed: my own bug 0']]);
  });
});

test('a bug in a handler of services is printed too', async () => {
  const printed = printedErrors();
  const { server, ask } = await serveOwnProgram(memoryFs(), {}, () => {
    throw new TypeError('my own bug');
  });
  const client = NfsClient.to(server.port);
  const root = await client.mount();
  client.transport.close?.();
  const transport = tcpTransport({ host: '127.0.0.1', port: server.port });
  await expect(ask(transport, root.data, 'DESCRIBE_TWICE')).rejects.toThrow();
  expect(printed().join()).toMatch(/DESCRIBE_TWICE failed .*TypeError: my own bug/s);
});
