import { join } from 'node:path';
import { memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { servingUser } from '../../../src/vfs/serving-user.js';
import { run } from '../../support/processes.js';

const KINDS = 'files attributes sparse directories names symlinks links renames'.split(' ');

async function fill(backend: string, kinds: string[], heapMiB = 40) {
  const script = join(import.meta.dirname, 'fill-memory.mjs');
  const flags = [`--max-old-space-size=${heapMiB}`, script, backend, ...kinds];
  const { status, stdout, stderr } = await run(process.execPath, flags);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  const results = stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(results).toMatchObject(kinds.map((kind) => ({ kind, code: 'ENOSPC' })));
  return results;
}

test.for([
  ['memory', [...KINDS, 'slices']],
  ['unlimited', ['files', 'sparse']],
  ['several', ['files', 'sparse']],
  ['overlay', ['files', 'directories', 'links', 'renames']],
] as [string, string[]][])(
  '%s: NOSPC comes before the heap is full, and removing gives all the room back',
  { timeout: 300_000 },
  async ([backend, kinds]) => {
    const results = await fill(backend, kinds);
    for (const { steps } of results) expect(steps).toBeGreaterThan(1000);
    expect(new Set(results.map(({ freeFiles }) => freeFiles)).size).toBe(1);
  },
);

test('NOSPC also comes when the rest of the program has taken most of the heap', async () => {
  await fill('crowded', ['files'], 64);
});

test('NOSPC comes when an emptied volume is refilled with files that cost more', async () => {
  const [, files] = await fill('wrapped', ['sparse', 'files'], 64);
  expect(files.steps).toBeGreaterThan(1000);
}, 300_000);

test('volumes that are dropped without being closed leave their room to the next', async () => {
  const [files] = await fill('dropped', ['files']);
  expect(files.steps).toBeGreaterThan(1000);
}, 300_000);

test('a volume that is closed leaves its share of the heap to the others', async () => {
  const other = memoryFs({ maxBytes: 2 ** 50 });
  const freeFiles = async () => (await other.volume.space(servingUser())).freeFiles;
  const before = await freeFiles();
  const fs = memoryFs();
  for (let index = 0; index < 10; index++) await fs.writeFile(`/${index}`, 'data');
  expect(await freeFiles()).toBeLessThan(before);
  await fs.close();
  expect(await freeFiles()).toBe(before);
  await fs.writeFile('/more', 'data');
  expect(await freeFiles()).toBeLessThan(before - 10);
});
