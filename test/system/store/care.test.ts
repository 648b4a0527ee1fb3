import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import Sqlite from 'better-sqlite3';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { nfskit, sh } from '../../support/processes.js';
import { served } from '../../support/servers.js';
import { plant, treeOf } from '../../support/trees.js';
import { chunksIn, DRIVERS, open, usePostgres } from './engines.js';

usePostgres();

function formatOne(sql?: string) {
  const file = join(tempFolder(), 'store');
  writeFileSync(file, gunzipSync(readFileSync(join(import.meta.dirname, 'format-1.sqlite.gz'))));
  if (sql) new Sqlite(file).exec(sql).close();
  return file;
}

test('a store of format 1 opens whole, and its handles still work', async () => {
  const store = await open(`sqlite:${formatOne()}`);
  expect(await treeOf(store)).toEqual({
    d: { f: 'new', 'caf\udce9': 'bytes' },
    hard: 'new',
    l: { '->': 'd/f' },
  });
  expect(await store.readFile('/.snapshots/first/d/f', 'utf8')).toBe('old');
  expect(await store.stat('/hard')).toMatchObject({
    links: 2,
    mode: 0o640,
    uid: 7,
    gid: 8,
    mtime: { seconds: 3, nanoseconds: 4 },
  });
  expect(
    await (
      await served(store)
    ).client.text({ data: Buffer.from('0103f34fbed92a98000000000000000312f7b03d1c2f8bea', 'hex') }),
  ).toBe('new');
  expect(await store.check()).toEqual([]);
  await store.close();
});

test.each<[string, () => string, RegExp]>([
  ['a newer format', () => formatOne('UPDATE nfskit_store SET format = 99'), /format 99.*upgrade/],
  ["another program's", () => formatOne('PRAGMA application_id = 0'), /another program's/],
  [
    'a text file',
    () => cutTo(formatOne(), (bytes) => bytes.fill('text')),
    /not an SQLite database/,
  ],
  ['half a file', () => cutTo(formatOne(), (bytes) => bytes.subarray(0, 8192)), /damaged/],
])('%s is refused by name, and left untouched', async (_kind, make, reason) => {
  const file = make();
  const before = readFileSync(file);
  const { status, stderr } = await nfskit(['serve', `sqlite:${file}`, '--port', '0']);
  expect([status, stderr.includes(file), stderr, readFileSync(file).equals(before)]).toEqual([
    1,
    true,
    expect.stringMatching(reason),
    true,
  ]);
});

function cutTo(file: string, change: (bytes: Buffer) => Buffer) {
  writeFileSync(file, change(readFileSync(file)));
  return file;
}

test("another program's PostgreSQL database is refused, and no password is shown", async () => {
  const url = DRIVERS.PostgreSQL();
  await sh(`psql -q ${url} -c 'CREATE TABLE theirs (x INT)'`);
  const { stderr } = await nfskit(['serve', url.replace('@', ':hunter2@'), '--port', '0']);
  expect([/another program's/.test(stderr), stderr.includes('hunter2')]).toEqual([true, false]);
});

test.each([['ls'], ['du'], ['check'], ['snapshot', 'list']])(
  '%s makes no store',
  async (...command) => {
    const file = join(tempFolder(), 'none');
    const { status, stderr } = await nfskit([...command, `sqlite:${file}`]);
    expect([status, /no store there/.test(stderr), existsSync(file)]).toEqual([1, true, false]);
  },
);

test.each([
  ['UPDATE inodes SET links = 5 WHERE links = 2', /link/],
  ["DELETE FROM entries WHERE name = CAST('l' AS BLOB)", /inode/],
  ['UPDATE extents SET checksum = 1', /damaged/],
])('check finds what %s does', async (sql, fault) => {
  expect(await nfskit(['check', `sqlite:${formatOne(sql)}`])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(fault),
  });
});

describe.each(Object.entries(DRIVERS))('%s', (_driver, newSource) => {
  test('a bad chunk is an I/O error, and the store remembers where its contents are', async () => {
    const [source, content] = [newSource(), tempFolder()];
    await (await plant({ f: 'right' }, await open(source, { content }))).close();
    writeFileSync(chunksIn(content)[0]!, 'wrong');
    const store = await open(source);
    await expect(store.readFile('/f')).rejects.toMatchObject({ code: 'EIO' });
    await store.close();
  });

  test('deleting a snapshot frees what only it held', async () => {
    const content = tempFolder();
    const store = await open(newSource(), { content });
    await plant({ kept: '1', gone: '2' }, store);
    await store.createSnapshot('a');
    await store.createSnapshot('b');
    await store.remove('/gone');
    await store.deleteSnapshot('a');
    expect(chunksIn(content)).toHaveLength(2);
    await store.deleteSnapshot('b');
    expect(chunksIn(content).map((path) => readFileSync(path, 'utf8'))).toEqual(['1']);
    await store.close();
  });

  test('the command works on a store that is being served, and the server shows the result', async () => {
    const source = newSource();
    const store = await open(source);
    await plant({ d: { f: 'old' }, g: 'old' }, store);
    const { client, root } = await served(store);
    const command = async (...args: string[]) => (await nfskit(args)).stdout;
    const [f, g] = [await client.walk(root, 'd/f'), await client.lookup(root, 'g')];
    await command('snapshot', 'create', source, 'monday');
    for (const file of [f, g]) await client.write(file, 'newer');
    expect(await command('snapshot', 'list', source)).toMatch(/Z monday\n$/);
    expect(await command('cat', `${source}?snapshot=monday`, 'g')).toBe('old');
    const kept = await client.walk(root, '.snapshots/monday/g');
    await expect(client.write(kept, 'x')).rejects.toThrow('ROFS');
    expect(await store.readDir('/')).not.toContain('.snapshots');

    await command('snapshot', 'restore', source, 'monday', '/d');
    expect([await client.text(f), await client.text(g), await client.text(kept)]).toEqual([
      'old',
      'newer',
      'old',
    ]);
    await command('snapshot', 'delete', source, 'monday');
    await expect(client.text(kept)).rejects.toThrow('STALE');
    await store.close();
  });
});
