import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { connect, FsError, hostFs, memoryFs, serve, type Backend, type ServeOptions } from 'nfskit';
import { expect, onTestFinished, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { folderByPath } from '../../support/servers.js';
import { plant } from '../../support/trees.js';

async function connected(backend: Backend, options: ServeOptions = {}, path = '/') {
  const server = await serve(backend, { port: 0, ...options });
  const url = `nfs://127.0.0.1:${server.port}`;
  const fs = await connect(url + path);
  onTestFinished(() => fs.close().finally(() => server.close()));
  return { server, fs, url };
}

test("streams carry a large file both ways, within the server's limit on a WRITE", async () => {
  const sizes = new Set<number>();
  const onCall: ServeOptions['onCall'] = ({ procedure, args }) =>
    void (procedure?.name === 'NFSPROC3_WRITE' && sizes.add((args[0] as any).count));
  const { fs } = await connected(memoryFs(), { onCall, limits: { maxRecordBytes: 70_000 } });
  const content = randomBytes(5_000_001);
  await pipeline(
    Readable.from([content.subarray(0, 3e6), content.subarray(3e6)]),
    fs.createWriteStream('/f'),
  );
  expect([content.equals(await buffer(fs.createReadStream('/f'))), Math.max(...sizes)]).toEqual([
    true,
    65_536,
  ]);
  expect(await buffer(fs.createReadStream('/f', { start: 5, end: 9 }))).toEqual(
    content.subarray(5, 9),
  );
});

test('reads of every size at once get their own bytes, though buffers are reused', async () => {
  const [source, content] = [memoryFs(), randomBytes(4 << 20)];
  await source.writeFile('/f', content);
  const { fs } = await connected(source);
  const file = await fs.open('/f', 'read');
  const reader = async (first: number) => {
    for (let turn = first; turn < first + 30; turn++) {
      const [into, offset] = [Buffer.alloc(1 << (turn % 22)), turn * 1001];
      await file.read(into, offset);
      expect(into.equals(content.subarray(offset, offset + into.length))).toBe(true);
    }
  };
  await Promise.all([0, 3, 7, 12, 16, 19].map(reader));
  await file.close();
});

test('writes that a restart has lost are sent again, in their order', async () => {
  const folder = tempFolder();
  const { fs, server } = await connected(hostFs(folder));
  const file = await fs.open('/f', 'create');
  await file.write(Buffer.from('first'), 0);
  await file.write(Buffer.from('2'), 1);
  await server.close();
  await hostFs(folder).writeFile('/f', '');
  const again = await serve(hostFs(folder), { port: server.port });
  onTestFinished(() => again.close());
  await file.close();
  expect(await hostFs(folder).readFile('/f', 'utf8')).toBe('f2rst');
});

test('JUKEBOX is tried again', async () => {
  const real = folderByPath(tempFolder());
  let refusals = 3;
  const { fs } = await connected({
    ...real,
    readDir: (...args) =>
      refusals-- > 0 ? Promise.reject(new FsError('EAGAIN')) : real.readDir(...args),
  });
  expect([await fs.readDir('/'), refusals]).toEqual([[], -1]);
});

test('a bad URL, a missing folder and a server that is not there each give a clear error', async () => {
  const { url, server, fs } = await connected(
    await plant({ 'my dir': { f: 'x' } }),
    {},
    '/my%20dir',
  );
  expect(await fs.readDir('/')).toEqual(['f']);
  const failures: [string, string][] = [
    ['nfs:/host/path', 'is not a usable URL; write it as nfs://HOST[:PORT]/PATH'],
    ['nfs://host:99999/', 'is not a usable URL'],
    [`${url}/?vers=4`, 'has a parameter that is not known'],
    [`${url}/100%`, 'a % itself is %25'],
    [`${url}/?mountport=x`, 'mountport must be a number'],
    [`${url}/none`, '127.0.0.1:/none: no such file or folder'],
    [`${url}/my dir/f`, 'not a folder'],
  ];
  for (const [bad, words] of failures) await expect(connect(bad)).rejects.toThrow(words);
  await server.close();
  await expect(connect(`${url}/?mountport=${server.port}`)).rejects.toThrow(
    /^cannot mount \/ from 127.0.0.1: .*ECONNREFUSED/,
  );
});
